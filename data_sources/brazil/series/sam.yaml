format: 1
extends: ../sam.yaml
name: brazil_series

# Every year that has both its workbooks. A list, or 2010..2021, would do as well.
series: {year: found}
