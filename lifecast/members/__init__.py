"""A pension scheme's member records, read in one way for studies and for valuations.

- Reading a file: `member_file` chooses the `member_sheets`, names the `columns`, splits any
  `tranche_columns`, and parses `dates`, `amounts`, `status` and `benefits` into `members`.
- Checking: `records` checks each one, `tranches` joins those of one life, and `questions` asks what
  they cannot tell. `rejections`, `flags` and `dominance` judge a whole scheme.
- For a study: `investigation` gives a `scheme` its `exposure` over a `period`, or reads `totals`.
- For a valuation: `in_force` keeps those who are paid on a day, with their `pension_dates`.
- `privacy` keeps any one person's details out of the results.
"""
