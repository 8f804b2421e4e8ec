name: balanced
expectations:
  - meta: {name: balances}
    description: Every account balances, to a billionth of its size.
    type: expect_column_values_to_be_between
    kwargs: {column: gap, max_value: 1.0e-9}
    severity: critical
    notes: Leave balance on in the last stage.
