"""The service on Kafka: the log is a topic, and consumer groups spread the spacecraft over workers."""
