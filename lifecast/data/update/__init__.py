"""Carrying detailed data forward with coarse later years.

`coarse` lays out the later files' counts in their own age groups, `link` joins them to the detailed
data, `checks` refuses figures that cannot belong with those, and `carry` adds the years.
"""
