"""Results on disk: the folder, its tables, and a summary in words."""
