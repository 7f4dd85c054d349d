"""Tables as tools save them. Only this package needs polars."""
