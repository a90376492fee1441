"""Reviews in files: what to run, running it, and the record that lets a colleague check it.

`reader` reads and checks the TOML file, and gives a `plan`. An output's keys are the options of its
analysis, which `keys` reads; `named_models` and `paths` resolve what they name. `runner` runs the
outputs and writes them, and `record` makes `record.json` and compares its figures. `check` compares
a run with a record, and `moved` lists the data and settings that can explain a difference.
"""
