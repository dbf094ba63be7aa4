"""Vibration snapshots: each file of samples becomes one row of condition indicators."""
