name: accounts
expectations:
  - meta: {name: has_accounts}
    description: There are at least two accounts.
    type: expect_column_values_to_be_between
    kwargs: {column: figures, min_value: 2}
    severity: critical
    notes: List the accounts in the accounts table.
  - meta: {name: kinds_are_given}
    description: If any account has a kind, every account has one.
    type: expect_column_values_to_be_in_set
    kwargs: {column: unclassified, value_set: [false]}
    severity: warning
    notes: Fill in the kind; GDP and the structure need it.
