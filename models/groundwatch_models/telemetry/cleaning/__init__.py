"""From frames as they arrive to samples that detectors can trust."""
