"""The service beside a Yamcs: its limits and frames come in, and alarms go back as events."""
