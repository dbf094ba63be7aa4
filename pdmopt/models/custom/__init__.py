"""Users' own models: wrapping, identifying and saving them."""
