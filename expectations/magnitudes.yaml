name: magnitudes
expectations:
  - meta: {name: figures_are_sane}
    description: No figure is beyond any economy, in any currency.
    type: expect_column_values_to_be_between
    kwargs: {column: value, min_value: -1.0e+18, max_value: 1.0e+18}
    severity: critical
    notes: Look for a placeholder code or a slipped exponent.
