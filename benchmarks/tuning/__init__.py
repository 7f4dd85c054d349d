"""Scores the pages on the labelled sets, with other constants or without a detector."""
