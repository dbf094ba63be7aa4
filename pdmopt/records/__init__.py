"""From tables to lives: column roles, logs of events, and joined tables."""
