name: uncertainty
expectations:
  - meta: {name: draws_succeed}
    description: At most 5% of the draws have no solution.
    type: expect_column_values_to_be_between
    kwargs: {column: failed_share, max_value: 0.05}
    severity: warning
    notes: Failed draws are left out, which narrows the intervals. Lower the standard errors.
