"""CCSDS space packets, read with an XTCE dictionary."""
