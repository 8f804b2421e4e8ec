name: blanks
expectations:
  - meta: {name: totals_are_given}
    description: No total or item that a rule needs is blank.
    type: expect_column_values_to_be_in_set
    kwargs: {column: blank, value_set: [false]}
    severity: warning
    notes: If it is zero, write 0. Otherwise take the figure from another source.
