"""Forecasts of the coming days, and backtests of them. docs/forecasting.md describes the model."""
