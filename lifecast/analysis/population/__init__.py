"""People and pensions on every mortality path.

`inputs` reads the people and `country` says what may be assumed for them.
`components` steps a population through the years, `measures` counts it, `options` gives what a
pension age means for a life, and `run` puts them together as a `result`.
"""
