"""From operators' files to events. `read_trips` is the way in."""
