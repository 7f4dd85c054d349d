"""What the console and the report draw, as plain data."""
