"""The PyMC models that define every posterior. Importing one of them loads PyMC."""
