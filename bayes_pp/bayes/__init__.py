"""Everything that imports PyMC or ArviZ. Nothing loads this folder until it is needed."""
