name: satellites
expectations:
  - meta: {name: quantities_are_not_negative}
    description: No account has a negative quantity.
    type: expect_column_values_to_be_between
    kwargs: {column: value, min_value: 0}
    severity: warning
    notes: Check the figure, unless it is a true removal, such as carbon taken up by forests.
