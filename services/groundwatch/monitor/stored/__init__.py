"""Stored data: frames that were recorded on board, and come down later in any order."""
