"""Held-out scores, outer cross-validation, the bootstrap and the verdict."""
