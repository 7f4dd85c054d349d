"""Cleaned telemetry and the ranges of its alarms, kept for training and for plots."""
