"""Models that carry a base table forward at rates of improvement that move to a target.

`cso` and `ons` follow those offices, over `base.TargetModel`. `anchored` holds the ensemble's
members, and `constants` the values estimated in backtests on many populations.
"""
