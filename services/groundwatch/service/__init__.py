"""One process of the service, with its roles."""
