"""Survival analysis: Kaplan-Meier curves, risk sets, censoring weights and follow-up."""
