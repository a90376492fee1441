"""`peer-trend`: a wandering trend common to wealthy countries, on which a population converges.

`table` holds the peers' rates and what was estimated from them, `indices` sums rates up in four
numbers a year, `dynamics` filters and simulates those, and `domain` checks that a population is
like those tested.
"""
