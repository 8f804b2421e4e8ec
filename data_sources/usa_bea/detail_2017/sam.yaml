format: 1
extends: ../sam.yaml
parameters: {level: Detail, wages: V00100, surplus: V00300, trade: TRADE, transport: TRANS}
