"""Costs, life-cycle accounting, the metric M, its intervals and baselines."""
