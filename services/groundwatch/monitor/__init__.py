"""The engine: ordered records in, alarm events out."""
