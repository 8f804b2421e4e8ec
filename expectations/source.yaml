name: source
expectations:
  - meta: {name: totals_agree}
    description: Printed totals equal the sum of their cells.
    type: expect_column_values_to_be_in_set
    kwargs: {column: fault, value_set: [false]}
    severity: warning
    notes: Find the cell or total that was mistyped. The cells are used, not the totals.
