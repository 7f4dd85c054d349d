"""The `informer` detector. Only training imports torch, in `network.attention`, `network.layers` and `optimiser`."""
