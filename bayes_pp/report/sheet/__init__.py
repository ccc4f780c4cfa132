"""An offline page of one plan, for a crew to print or to open on a phone."""
