"""What models learn from: scaled sensors, health indices, trends and targets."""
