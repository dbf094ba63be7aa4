"""Which sensors explain a risk."""
