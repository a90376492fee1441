"""Every option of every analysis, declared once.

A group is a frozen class whose fields are options. An analysis's own class inherits the groups that
it needs, and `takes` turns it into the function's keywords and their documentation. The command
line and review files read the same declarations. `declare` holds the mechanism, `common` and
`reading` the groups that many analyses share, and the other modules each family's own.

Nothing here imports NumPy, so that `--help` is quick.
"""
