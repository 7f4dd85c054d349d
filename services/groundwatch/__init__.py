"""A monitor of spacecraft telemetry."""
