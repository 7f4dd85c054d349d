# GROUNDWATCH_TOKEN=... docker compose up
name: groundwatch

services:
  kafka:
    image: apache/kafka:4.1.1
    ports:
      - "127.0.0.1:9092:9092"
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,NETWORK://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,NETWORK://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,NETWORK:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: NETWORK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_HEAP_OPTS: -Xmx512m
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: ["CMD", "/opt/kafka/bin/kafka-broker-api-versions.sh", "--bootstrap-server", "kafka:19092"]
      interval: 15s
      timeout: 15s
      start_period: 30s
    restart: unless-stopped

  groundwatch:
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: ["serve", "--kafka", "kafka:19092", "--host", "0.0.0.0"]
    ports:
      - "127.0.0.1:8686:8686"
    environment:
      GROUNDWATCH_TOKEN: ${GROUNDWATCH_TOKEN:?set GROUNDWATCH_TOKEN to a secret of your own}
      GROUNDWATCH_KAFKA__INSTANCE_ID: compose
    volumes:
      - groundwatch:/data
    depends_on:
      kafka:
        condition: service_healthy
    restart: unless-stopped

volumes:
  kafka:
  groundwatch:
