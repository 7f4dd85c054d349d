"""Turns findings into alarms, and keeps their lifecycle."""
