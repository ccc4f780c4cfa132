"""From operators' files to cleaned trips. `load.load_trips` is the way in."""
