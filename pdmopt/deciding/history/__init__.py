"""Whether a unit's history is long enough to decide on."""
