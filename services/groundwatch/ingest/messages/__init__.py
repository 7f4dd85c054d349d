"""Messages of JSON frames or packets to blocks."""
