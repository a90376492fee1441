"""Graduated life tables: the counts of some years, their graduation, and `life_table`."""
