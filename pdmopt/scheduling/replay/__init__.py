"""The site in the long run, replayed on the lives of its studies."""
