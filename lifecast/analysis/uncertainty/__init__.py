"""Uncertainty in projections: its sources, the chance of passing a figure, and the sex gap."""
