name: multipliers
expectations:
  - meta: {name: multipliers_are_plausible}
    description: No output multiplier is beyond 100.
    type: expect_column_values_to_be_between
    kwargs: {column: multiplier, min_value: -100, max_value: 100}
    severity: warning
    notes: Make more accounts exogenous; too little leaks from the endogenous ones.
  - meta: {name: results_make_sense}
    description: Nothing in the SAM makes its structure or its multipliers absurd.
    type: expect_column_values_to_be_in_set
    kwargs: {column: doubt, value_set: [false]}
    severity: warning
