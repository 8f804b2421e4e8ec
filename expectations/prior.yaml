name: prior
expectations:
  - meta: {name: nearly_balanced}
    description: Before balancing, no account is out by more than half its size.
    type: expect_column_values_to_be_between
    kwargs: {column: gap, max_value: 0.5}
    severity: warning
    notes: Look for a missing block or a wrong unit; balancing would only hide it.
