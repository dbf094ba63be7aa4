"""Each option, declared once: its type, default, limits and help. Nothing heavy is imported."""
