"""A rule in closed loop: what monitor finds, and what retrain recovers."""
