"""Study specs, SQL storage, workers and exported bundles."""
