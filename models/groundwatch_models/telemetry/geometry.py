"""The names of the context channels that an orbit gives. The brackets keep them apart from a mission's own."""

SUNLIGHT = "(sunlight)"
TIME_IN_ECLIPSE = "(time in eclipse)"
SUN_X, SUN_Y, SUN_Z = "(sun x)", "(sun y)", "(sun z)"
IN_SAA = "(South Atlantic Anomaly)"
BETA = "(beta angle)"
ECLIPSE_LENGTH = "(eclipse length)"
PHASE = "(orbit phase)"

GEOMETRY = (SUNLIGHT, TIME_IN_ECLIPSE, SUN_X, SUN_Y, SUN_Z, IN_SAA, BETA, ECLIPSE_LENGTH, PHASE)
UNITS = {TIME_IN_ECLIPSE: "s", BETA: "deg", ECLIPSE_LENGTH: "s", PHASE: "deg"}
CALENDAR = (BETA, ECLIPSE_LENGTH, PHASE)
"""They say which part of the year or the orbit it is. Any drift would seem to follow them, so they explain nothing."""
