"""Reads what operators know: orbital elements, and tables of activities, commands and contacts."""
