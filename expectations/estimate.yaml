name: estimate
expectations:
  - meta: {name: constraints_hold}
    description: Every constraint holds, to a billionth of its size.
    type: expect_column_values_to_be_between
    kwargs: {column: miss, max_value: 1.0e-9}
    severity: critical
    notes: This is a fault in the solver. Try the other one, and report it.
  - meta: {name: cells_stay_near}
    description: No cell that matters to its account moved more than fivefold.
    type: expect_column_values_to_be_between
    kwargs: {column: movement, min_value: 0.2, max_value: 5}
    severity: warning
    notes: The figure is the cell over its prior. Use samd explain to see which constraint moved it.
