"""Studies in a shared database: the catalogue, the scheduler and workers."""
