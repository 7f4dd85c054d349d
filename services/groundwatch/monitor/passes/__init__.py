"""The report after each pass."""
