"""The schedule in closed loop, against the list and against two tuned thresholds."""
