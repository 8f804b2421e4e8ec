format: 1
extends: ../detail_2017/sam.yaml
parameters: {year: 2012}
