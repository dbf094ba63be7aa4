"""Files and DataFrames become a Fleet: flat arrays of readings plus unit offsets."""
