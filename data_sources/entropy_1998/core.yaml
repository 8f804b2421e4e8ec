# The paper's "Core" case: balance alone. Any level would do; this is the published one.
method: coefficients
constraints:
  - name: gross total
    sum: [all, all]
    gross: true
    value: 1136.70
