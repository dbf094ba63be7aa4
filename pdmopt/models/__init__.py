"""Prognostic models, one file each: Fleet -> Forecast."""
