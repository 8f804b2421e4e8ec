format: 1
extends: ../sam.yaml
title: United States, 2017, updated from 2012
description: >
  A new year made as an office would before its full tables exist: the SAM of 2012, moved to the
  output, value added and final uses of 2017.

sources:
  last_year: {project: ../summary_2012, credit: The SAM of 2012}

blocks:
  last_year:
    - {cells: [all, all], take: last_year}
  # A key with no value removes what the extended recipe has there.
  output:
  margins:
  io_prior:
  value_added_split:
  final_demand:
  closure:

balance:
  micro_balance:
    method: flows
    note: The structure of 2012 is the prior.
    constraints:
      - {name: GDP, sum: [factor|tax, activity|commodity], value: gdp}
      - {name: wages, per: activity, sum: [LABOUR, activity], value: "use.${wages}"}
      - {name: surplus, per: activity, sum: [CAPITAL, activity], value: "use.${surplus}"}
      - {name: output, per: activity, sum: [activity, commodity], value: industry_output}
      - {name: consumption, sum: [commodity, DOMESTIC], value: sum(final_uses.DOMESTIC)}
      - {name: investment, sum: [commodity, INVESTMENT], value: sum(final_uses.INVESTMENT)}
      - {name: stocks, sum: [commodity, STOCKS], value: sum(final_uses.STOCKS)}
      - {name: exports, sum: [commodity, ABROAD], value: sum(final_uses.ABROAD)}
