"""Faults inserted into real telemetry."""
