"""The bundle, and today's maintenance list."""
