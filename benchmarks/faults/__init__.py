"""Verdicts against the truth, on records with a known kind of fault."""
