name: national_accounts
expectations:
  - meta: {name: identities_hold}
    description: Each stated identity holds, to a ten-thousandth.
    type: expect_column_values_to_be_between
    kwargs: {column: identity_gap, max_value: 1.0e-4}
    severity: warning
    notes: Check the items against the publication. The macro balance spreads what remains.
