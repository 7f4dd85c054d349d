"""Forecasts of the time to a limit: on seeded slow faults, on nominal years, and on a real wheel."""
