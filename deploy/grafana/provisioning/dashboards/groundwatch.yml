apiVersion: 1
providers:
  - name: groundwatch
    folder: groundwatch
    type: file
    options:
      path: /etc/grafana/dashboards
