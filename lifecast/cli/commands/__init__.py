"""One module for each command. To add a command, add a module, and name it in `JOBS`.

The module's name is the command's, with dashes for underscores, and its docstring is the help.
Its `COMMAND` names the analyses that it runs, whose options become its flags. Anything else that it
needs is imported inside its functions, so that `--help` is quick.
"""

JOBS = {
    "Compare projections": ("compare", "fit", "backtest", "export", "data", "life-table"),
    "Review a policy": (
        *("trends", "monitor", "explain", "sensitivity", "uncertainty"),
        *("pension-age", "population", "explore", "report", "run"),
    ),
    "Value a scheme or a court claim": ("experience", "value", "annuity", "multiplier"),
}
"""The commands, as `lifecast --help` groups them."""
