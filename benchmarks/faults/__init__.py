"""The fault suite: real processes are killed, frozen and cut off, and must still give an undisturbed run's alarms."""
