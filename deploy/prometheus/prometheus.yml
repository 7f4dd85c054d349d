global:
  scrape_interval: 15s
  evaluation_interval: 15s
  external_labels:
    # Where operators open the console. Pages link to it.
    console: http://127.0.0.1:8686

rule_files:
  - records.yml
  - alerts.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # The rules expect this job name. List every process, whatever its roles.
  - job_name: groundwatch
    authorization:
      credentials_file: /run/secrets/groundwatch_read_token
    static_configs:
      - targets: [groundwatch:8686]
