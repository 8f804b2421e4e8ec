name: controls
expectations:
  - meta: {name: meets_controls}
    description: Before balancing, each block is within 10% of its macro cell.
    type: expect_column_values_to_be_between
    kwargs: {column: control_gap, max_value: 0.1}
    severity: warning
    notes: The last figure is the gap over the larger. Check units and coverage, or spread the macro cell with shares and total.
