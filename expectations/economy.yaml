name: economy
expectations:
  - meta: {name: gdp_agrees}
    description: GDP is the same from the production, income and expenditure sides.
    type: expect_column_values_to_be_between
    kwargs: {column: gdp_gap, max_value: 1.0e-6}
    severity: warning
    notes: Check the kinds of the accounts, and any cell that makes no sense.
  - meta: {name: exports_within_supply}
    description: No commodity exports more than is produced, imported or taken from stocks.
    type: expect_column_values_to_be_between
    kwargs: {column: export_excess, max_value: 1.0e-9}
    severity: warning
    notes: The figure is the excess over the account's size. Check its exports, and any negative use that offsets them.
  - meta: {name: domestic_sales_are_positive}
    description: No commodity exports more than its output, margins and taxes.
    type: expect_column_values_to_be_between
    kwargs: {column: domestic_sales, min_value: -1.0e-9}
    severity: warning
    notes: The figure is domestic sales over the account's size. Net any re-exports out for a CGE model.
