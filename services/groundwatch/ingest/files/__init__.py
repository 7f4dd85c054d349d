"""Files of any kind to blocks."""
