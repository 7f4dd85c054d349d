"""How text and times are written."""
