name: shares
expectations:
  - meta: {name: shares_add_to_one}
    description: Shares that are given as fractions or percentages add to one, within 5%.
    type: expect_column_values_to_be_between
    kwargs: {column: share_sum, min_value: 0.95, max_value: 1.05}
    severity: warning
    notes: Look for a missing or mistyped share. They are rescaled either way.
