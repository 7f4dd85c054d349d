"""The user's own limits."""
