"""Where docks should be moved or added."""
