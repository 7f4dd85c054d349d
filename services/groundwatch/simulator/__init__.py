"""A simulated constellation with passes and faults."""
