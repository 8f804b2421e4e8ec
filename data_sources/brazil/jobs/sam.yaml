format: 1
extends: ..
title: Jobs in Brazil, ${year}

sources:
  employment:
    file: "${data}/68_tab2_${year}.xls"
    credit: IBGE, Tabelas de Recursos e Usos, table 2
    sheet: VA
    headings: 4
    labels: A
    select: Fator trabalho (ocupações)
    error: 5%  # IBGE publishes no errors, so this and the one below are assumptions.

balance:
  micro_balance:
    reliability: [{cells: [all, all], standard_error: 10%}]

satellites:
  jobs: {take: employment, unit: persons}

effects: [type_1, type_2]

scenarios:
  investment:
    title: Ten billion reais of investment
    closure: type_2
    spend: {total: 10000, like: investment}
