"""Rules that turn a forecast into order and replacement signals."""
