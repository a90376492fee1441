"""The liability of many members at once, on plain arrays.

`membership` holds who is valued, `lives` their best-estimate survival, and `payments` what each is
expected to be paid. `paths` carries those payments to simulated futures, `refits` to next year's
best estimates, and `liability` gathers the figures. `lc.value` is the way in.
"""
