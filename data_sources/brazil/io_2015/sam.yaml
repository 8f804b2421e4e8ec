format: 1
title: Brazil's input-output table, 2015
description: From IBGE's input-output workbook, at 127 products and 67 activities.
unit: million reais

parameters:
  data: ../downloads  # the folder of the workbook; see ../README.md

sources:
  supply:
    <<: &sheet {file: "${data}/Matriz_de_Insumo_Produto_2015_Nivel_67.xls", credit: "IBGE, Matriz de Insumo-Produto", headings: 4, labels: A, totals: none}
    sheet: "01"
    range: H6:BV132
  valuation:
    <<: *sheet
    sheet: "01"
    range: D6:F132
    rename: {Margem de comércio: trade, Margem de transporte: transport, "Impostos, líquidos de subsídios, sobre produtos": product_taxes}
  use:
    <<: *sheet
    sheet: "02"
    range: C6:BX132
    drop: Total do produto
    rename:
      Exportação de bens e serviços (1): abroad
      <<: &home
        Consumo do governo: government
        Consumo das ISFLSF: households
        Consumo das famílias: households
        Formação bruta de capital fixo: investment
        Variação de estoque: stocks
  domestic:
    <<: &layer
      <<: *sheet
      range: D6:BY132
      drop: Total do produto
      rename: {<<: *home, Exportação de bens e serviços: abroad}
    sheet: "03"
  imported: {<<: *layer, sheet: "04"}
  imports: {<<: *sheet, sheet: "01", headings: 3, range: BX6:BX132}

accounts:
  - {source: supply, key: column, prefix: a_, kind: activity, macro_account: Activities}
  - {source: supply, key: row, prefix: c_, kind: commodity, macro_account: Commodities}
  - accounts.csv

blocks:
  output:
    - {cells: [activity, commodity], take: supply}
    - {cells: [product_taxes, commodity], take: valuation}
    - {cells: [abroad, commodity], take: imports}
  margins:
    - {cells: [trade, commodity], take: "max(valuation.trade, 0)"}
    - {cells: [commodity, trade], take: "max(-valuation.trade, 0)"}
    - {cells: [transport, commodity], take: "max(valuation.transport, 0)"}
    - {cells: [commodity, transport], take: "max(-valuation.transport, 0)"}
  io_prior:
    - {cells: [commodity, activity|households|government|investment|stocks|abroad], take: use}
  value_added_split:
    - {cells: [value_added, activity], residual: activity, note: The workbook has no value added.}
  closure:
    - {cells: [households, factor], residual: factor, note: "The tables have no sector accounts, so one private institution receives all factor income."}
    - {cells: [government, tax], residual: tax}
    - {cells: [stocks, investment], residual: stocks}
    - {cells: [investment, institution|rest_of_world], residual: institution|rest_of_world}

balance:
  micro_balance:
    method: flows
    note: The tables balance but for rounding.

exports:
  - {file: io.xlsx, io: D, layers: {domestic: domestic, imported: imported}}
  - {file: io_pro_rata.xlsx, io: D}
