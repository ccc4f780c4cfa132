"""Stations that do not exist yet, predicted from their places."""
