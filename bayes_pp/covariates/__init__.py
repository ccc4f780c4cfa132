"""What a day's scores may depend on: the calendar, a trend, and the user's own daily table."""
