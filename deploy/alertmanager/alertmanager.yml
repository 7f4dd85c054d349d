route:
  receiver: operators
  # Everything about one spacecraft's alarms comes as one message.
  group_by: [alertname, spacecraft]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    - matchers: [alertname="Heartbeat"]
      receiver: heartbeat
      repeat_interval: 1m

receivers:
  - name: operators
    webhook_configs:
      # Replace this with your own pager, chat or mail.
      - url: http://host.docker.internal:9099/alerts
        send_resolved: true
  # Add a webhook of a service that pages when this stops coming.
  - name: heartbeat

# These hide only what follows from another page. Nothing hides a spacecraft's alarm.
inhibit_rules:
  - source_matchers: [alertname=~"GroundwatchDown|GroundwatchNotReady"]
    target_matchers: [alertname="GroundwatchRoleMissing"]
