"""Derived sensors: columns that an expert would compute, found and fitted inside each fold."""
