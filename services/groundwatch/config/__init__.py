"""The configuration, with a module for each of its sections."""
