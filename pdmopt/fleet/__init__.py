"""The core types: lives, their readings, splits by machine, and synthetic fleets."""
