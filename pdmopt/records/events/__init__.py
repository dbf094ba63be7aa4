"""Failures and replacements, from logs, event columns and failure levels."""
