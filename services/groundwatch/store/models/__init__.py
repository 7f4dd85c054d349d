"""Model versions, and which one is live."""
