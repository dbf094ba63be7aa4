"""Cross-fitting, threshold search, the trial objective and held-out re-scoring."""
