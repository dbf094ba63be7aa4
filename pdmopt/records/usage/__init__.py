"""When machines run and rest, and ages in running time."""
