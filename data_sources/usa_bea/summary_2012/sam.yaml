format: 1
extends: ../sam.yaml
parameters: {year: 2012}
