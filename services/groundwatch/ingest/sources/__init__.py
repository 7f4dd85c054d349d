"""The bytes and the text behind a path."""
