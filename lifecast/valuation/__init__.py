"""The arithmetic of valuation. The analyses that use it are in `analysis.pensions`.

`source` turns a user's options into a projection: of a model, or of a `basis`. `values` values a
pension on it, over the plain sums of `annuity_factors`, and the `claim_` modules value a court
claim. `economy` and the `curve` modules hold the discount rates and the increases, `timetable` and
`retirement` the pension age, and `scheme` a whole membership.
"""
