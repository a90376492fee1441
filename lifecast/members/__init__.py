"""A pension scheme's records. The analyses of them are in `analysis.experience` and `pensions`.

- Reading: `inputs` and `totals`; `member_file`, which parses the `columns` (`dates`, `amounts`,
  `status`) into `members`, joins `tranches` and asks `questions`.
- Checking: `records` for each member; `rejections`, `flags`, `dominance` and `timeline` for a whole
  scheme. `privacy` has the rules for handing figures over.
- Exposure: `investigation`, `scope`, `period`, `exposure`, `pensions`, `days` and `bands` give a
  `scheme` its totals.
- For a valuation: `in_force`, `pension_dates` and `benefits`.
"""
