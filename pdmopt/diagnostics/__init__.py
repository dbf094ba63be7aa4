"""What is wrong with records or sensors. Both tune and decide use these checks."""
