"""People and pensions on every path.

`inputs` reads the people, and `country` says what may be assumed for them. `young` adds death rates
for ages that a model lacks. `components` steps a population through the years, and `deviations`
varies its births and migration. `uncertainty` runs each source alone and all together. `measures`
counts the people, `finance` has the pension and the earnings that pay for it, `pension_ages` gives
what a pension age means for one life, and `run` makes the `result`.
"""
