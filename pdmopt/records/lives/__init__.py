"""Cutting each machine's history into lives."""
