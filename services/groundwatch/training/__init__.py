"""Learns model versions from history, and stores them."""
