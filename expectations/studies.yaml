name: studies
expectations:
  - meta: {name: effects_make_sense}
    description: Nothing in the SAM or its satellites makes the effects absurd.
    type: expect_column_values_to_be_in_set
    kwargs: {column: doubt, value_set: [false]}
    severity: warning
