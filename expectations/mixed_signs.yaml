name: mixed_signs
expectations:
  - meta: {name: shares_do_not_cancel}
    description: Shares of both signs are not turned round or blown up to meet their total.
    type: expect_column_values_to_be_in_set
    kwargs: {column: cancelling, value_set: [false]}
    severity: warning
    notes: Take these figures as they are, with 'take', and give their total as a constraint.
