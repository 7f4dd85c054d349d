"""The service's Prometheus metrics. docs/metrics.md lists them, and states how many there can be."""
