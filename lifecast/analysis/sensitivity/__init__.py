"""Sensitivities: `scenarios` as they are written, their `outcomes`, and `solve`."""
