"""Delimited text files: their encoding, dialect and cells."""
