"""What a population projection needs beside death rates: a base, fertility and migration.

`base`, `fertility` and `migration` each give one of those. The modules that end in `_files` say
what a table's figures mean; those of fertility and migration share `flows`. `ireland` holds the
built-in assumptions.
"""
