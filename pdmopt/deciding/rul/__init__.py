"""Each unit's remaining useful life, and the fleet's demand for parts."""
