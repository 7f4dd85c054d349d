"""Runs the monitor over files, and scores and reports its alarms."""
