"""Worker processes and their heartbeats."""
