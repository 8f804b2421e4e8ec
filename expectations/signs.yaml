name: signs
expectations:
  - meta: {name: cells_make_sense}
    description: No cell has a sign or a place that makes no economic sense.
    type: expect_column_values_to_be_in_set
    kwargs: {column: odd, value_set: [false]}
    severity: warning
    notes: Check the source of each cell, and the kinds of its accounts.
