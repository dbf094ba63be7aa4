"""Faulty sensors in service: finding them, and whether the rule can do without them."""
