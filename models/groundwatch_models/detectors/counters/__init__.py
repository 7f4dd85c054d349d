"""The `counters` detector: a step or a reset is an event, and the rate of events is watched over days."""
