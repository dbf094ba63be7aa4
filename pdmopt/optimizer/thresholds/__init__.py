"""Choosing a policy's thresholds for a given forecast."""
