"""The rule in service: its promise against the records since its study, and retraining."""
