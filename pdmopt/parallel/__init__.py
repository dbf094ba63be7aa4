"""Using this machine's cores: a process pool and thread limits."""
