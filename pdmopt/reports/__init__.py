"""Results for people: terminal, HTML and the dashboard."""
