name: rates
expectations:
  - meta: {name: rates_are_fractions}
    description: No rate is beyond 300% either way.
    type: expect_column_values_to_be_between
    kwargs: {column: rate, min_value: -3, max_value: 3}
    severity: critical
    notes: Write 12% or 0.12, not 12. For a true multiple, use take with a product.
  - meta: {name: rates_are_plausible}
    description: Rates lie between -50% and 100%.
    type: expect_column_values_to_be_between
    kwargs: {column: rate, min_value: -0.5, max_value: 1}
    severity: warning
    notes: Check each rate against its source.
