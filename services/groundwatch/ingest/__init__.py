"""Turns files and messages into blocks."""
