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
  - meta: {name: balanced_accounts_stay}
    description: An account that already balanced has moved by less than 5% of its size.
    type: expect_column_values_to_be_between
    kwargs: {column: drift, max_value: 0.05}
    severity: warning
    notes: "Other accounts' gaps were passed on to it. If its tables are good, give their sources a small 'error', or 0 to fix them, and use the method bayes."
