"""Results as text that fits a screen."""
