"""Run estimators on a station, and choose their settings."""
