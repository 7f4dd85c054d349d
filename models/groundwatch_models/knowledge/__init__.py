"""What operators know of a spacecraft: its orbit, its plan, and the channels that they derive or rename."""
