"""What planned activities do to the channels, and which conditions that accounts for."""
