"""The readers of each file format, and the detection of the header that they share."""
