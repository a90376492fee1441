"""Annuities, liabilities, court multipliers, the pension age, and tables for other systems."""
