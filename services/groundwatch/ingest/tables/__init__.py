"""Tables as tools save them."""
