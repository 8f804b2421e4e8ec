name: published_gdp
expectations:
  - meta: {name: gdp_is_as_published}
    description: GDP equals the published figure, to a ten-thousandth.
    type: expect_column_values_to_be_between
    kwargs: {column: published_gdp_gap, max_value: 1.0e-4}
    severity: warning
    notes: Hold GDP with a constraint, or check which flows the published figure includes.
