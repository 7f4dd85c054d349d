"""Channels that fall silent."""
