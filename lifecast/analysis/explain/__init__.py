"""Why two projections differ: `sides` finds the fits, and `steps` or `bases` the way between."""
