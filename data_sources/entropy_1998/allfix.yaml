# The paper's "AllFix" case. Its totals are gross: a negative cell counts as a payment the other way.
method: coefficients
constraints:
  - {each_total: FAC, gross: true, value: 155.752}
  - {each_total: GRE, gross: true, value: 22.535}
  - {each_total: ITAX, gross: true, value: 5.8757}
  - {each_total: ROW, gross: true, value: 83.8995}
  - {name: household consumption, sum: [AGRA|NAGRA|AGRC|NAGRC, HOU], value: 139.471}
  - {name: exports, sum: [AGRC|NAGRC, ROW], value: 32.712}
  - {name: imports, sum: [ROW, AGRC|NAGRC], value: 83.899, within: 0.001}
  - name: GDP
    sum: >
      cells(AGRA|NAGRA|AGRC|NAGRC, HOU) + cells(AGRC|NAGRC, GRE|ITAX|GIN|CAP|ROW)
      - cells(ROW, AGRC|NAGRC)
    value: 172.126
