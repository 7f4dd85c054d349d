# deploy/new-secrets && docker compose up
# With the simulated satellites: docker compose --profile demo up
name: groundwatch

x-groundwatch: &groundwatch
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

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
      # One broker has no replica to recover from after a power cut.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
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
    <<: *groundwatch
    command: ["serve", "--kafka", "kafka:19092", "--host", "0.0.0.0"]
    ports:
      - "127.0.0.1:8686:8686"
    environment:
      GROUNDWATCH_TOKEN: ${GROUNDWATCH_TOKEN:?run deploy/new-secrets first}
      GROUNDWATCH_READ_TOKEN: ${GROUNDWATCH_READ_TOKEN:?run deploy/new-secrets first}
      GROUNDWATCH_CONFIG: /etc/groundwatch.toml
      GROUNDWATCH_KAFKA__INSTANCE_ID: compose
    volumes:
      - ./deploy/groundwatch.toml:/etc/groundwatch.toml:ro
      - groundwatch:/data
    depends_on:
      kafka:
        condition: service_healthy
    stop_grace_period: 15s

  demo:
    <<: *groundwatch
    # Its faults would page whoever is on call, so it never starts by itself.
    profiles: [demo]
    restart: "no"
    command: ["demo", "--to", "http://groundwatch:8686"]
    environment:
      GROUNDWATCH_TOKEN: ${GROUNDWATCH_TOKEN:?run deploy/new-secrets first}
    volumes:
      # It puts its models where the service finds them.
      - groundwatch:/data
    healthcheck:
      disable: true
    depends_on:
      groundwatch:
        condition: service_healthy

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
      - --web.external-url=http://127.0.0.1:9090
    ports:
      - "127.0.0.1:9090:9090"
    secrets: [groundwatch_read_token]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:9090/-/ready"]
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    ports:
      - "127.0.0.1:9093:9093"
    extra_hosts: ["host.docker.internal:host-gateway"]
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:9093/-/ready"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.1
    ports:
      - "127.0.0.1:3000:3000"
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run deploy/new-secrets first}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:3000/api/health"]
    depends_on: [prometheus]
    restart: unless-stopped

secrets:
  groundwatch_read_token:
    environment: GROUNDWATCH_READ_TOKEN

volumes:
  kafka:
  groundwatch:
  prometheus:
  alertmanager:
  grafana:
