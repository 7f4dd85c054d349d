"""How well the default configuration finds faults and keeps quiet, through the public commands."""
