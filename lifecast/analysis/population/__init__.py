"""People and pensions on every mortality path.

`inputs` reads the people, and `country` says what may be assumed for them. `young` adds death rates
for ages that a model lacks. `components` steps a population through the years, `measures` counts
it, `pension_ages` gives what a pension age means for one life, and `run` makes the `result`.
"""
