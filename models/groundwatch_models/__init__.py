"""The maths of groundwatch, usable alone: it knows no broker, server or file."""
