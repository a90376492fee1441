"""Pension-scheme experience studies: member records, exposure, and actual against expected.

- Reading: `reader` (`read_experience`), `inputs` and `totals`; `member_file`, which parses the
  `columns` (`dates`, `amounts`, `status`) into `members`, joins `tranches` and asks `questions`.
- Handing over: `privacy` has the rules, which `withholding` applies to pages and `pool` to totals.
- Checking: `records` for each member; `rejections`, `flags`, `dominance` and `coverage` (of the
  dates, from a `timeline`) for a whole scheme.
- Exposure: `investigation`, `scope`, `period`, `exposure`, `pensions`, `days`, `bands`. They give
  a `scheme` its totals, and a `study` pools the schemes.
- Actual against expected: `expected`, `summary`, `statistics`, `improvement`.
- Fitting a basis: `scaling`, `glm`, `base_table`. `analysis` runs a whole study.
- Valuing the members: `valuation` (`value`) and its `valuation_result`, over `in_force`,
  `pension_dates`, `benefits` and `scheme_terms`.
"""
