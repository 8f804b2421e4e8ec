# The paper's "AllFix with error" case: the other totals are known to within 10%.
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
  - {each_total: AGRA, gross: true, value: 55.825, error: 10%}
  - {each_total: NAGRA, gross: true, value: 217.74, error: 10%}
  - {each_total: AGRC, gross: true, value: 43.374, error: 10%}
  - {each_total: NAGRC, gross: true, value: 297.864, error: 10%}
  - {each_total: ENT, gross: true, value: 62.86, error: 10%}
  - {each_total: HOU, gross: true, value: 155.1865, error: 10%}
  - {each_total: GIN, gross: true, value: 33.942, error: 10%}
  - {each_total: CAP, gross: true, value: 44.3975, error: 10%}
