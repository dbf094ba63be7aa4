"""Tune prognostic models and maintenance policies for the lowest long-run cost."""
