"""The service without a broker: its log is a SQLite file in the data directory."""
