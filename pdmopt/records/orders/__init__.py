"""Work orders: which entries of a log count, for which machine and component, and at what cost."""
