name: unread
expectations:
  - meta: {name: sources_are_read}
    description: Every row and column of a source is read, or dropped by name.
    type: expect_column_values_to_be_in_set
    kwargs: {column: unread, value_set: [false]}
    severity: warning
    notes: Each is shown with its sum. Give it a rule, or list it under 'drop' for its source.
