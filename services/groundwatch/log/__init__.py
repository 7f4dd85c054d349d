"""The service's log and its consumers, embedded and on Kafka."""
