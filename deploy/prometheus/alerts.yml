groups:
  - name: groundwatch-spacecraft
    rules:
      # An alarm that has recovered pages until it is acknowledged. The texts are no labels of the alert, or each new
      # wording would page again. A higher severity does, and so does `page`, which changes with each event that rings.
      - alert: SpacecraftAlarm
        expr: |
          group by (spacecraft, alarm, severity, page) (
            fleet:groundwatch_alarm_start_timestamp_seconds:max{state=~"ringing|recovered"}
          )
        annotations:
          summary: >-
            {{ $labels.spacecraft }}:
            {{ with printf "fleet:groundwatch_alarm_start_timestamp_seconds:max{alarm=%q}" $labels.alarm | query -}}
            {{ first . | label "summary" }}
            {{- end }}
          description: >-
            {{ with printf "fleet:groundwatch_alarm_start_timestamp_seconds:max{alarm=%q}" $labels.alarm | query -}}
            {{ first . | label "channels" }} ({{ first . | label "subsystem" }}),
            from {{ first . | value | humanizeTimestamp }}; now {{ first . | label "state" }}.
            {{- end }}
          console: "{{ $externalLabels.console }}/#/alarms/{{ $labels.alarm }}"

      - alert: SpacecraftAlarmFlood
        expr: sum by (spacecraft) (max by (spacecraft, state) (groundwatch_open_alarms{state=~"ringing|recovered"})) > 20
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.spacecraft }} has {{ $value }} unacknowledged alarms, of which only 20 page singly"
          console: "{{ $externalLabels.console }}/#/alarms?spacecraft={{ $labels.spacecraft | urlquery }}"

  - name: groundwatch-down
    rules:
      - alert: GroundwatchDown
        expr: up{job="groundwatch"} == 0 or absent(up{job="groundwatch"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus cannot scrape groundwatch{{ with $labels.instance }} at {{ . }}{{ end }}"
          description: The process is down, or it refuses the read token. Prometheus's page of targets says which.

      - alert: GroundwatchNotReady
        expr: groundwatch_ready == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "groundwatch at {{ $labels.instance }} is running but cannot work"
          description: Its /readyz gives the reason.

      - alert: GroundwatchRoleMissing
        expr: |
          label_replace(absent(groundwatch_lag_messages{stage="intake"}), "role", "intake", "", "")
          or label_replace(absent(groundwatch_lag_messages{stage="monitor"}), "role", "monitor", "", "")
          or label_replace(absent(groundwatch_spacecraft), "role", "web", "", "")
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "No process that Prometheus scrapes is working in the role {{ $labels.role }}"

      # Always fires. Send it to a service that raises the alarm when it stops coming.
      - alert: Heartbeat
        expr: vector(1)
        annotations:
          summary: Prometheus and Alertmanager are working

  - name: groundwatch-behind
    rules:
      - alert: GroundwatchBehind
        expr: rate(groundwatch_latency_seconds_sum[5m]) / rate(groundwatch_latency_seconds_count[5m]) > 30
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Frames take {{ $value | humanizeDuration }} to reach the monitors at {{ $labels.instance }}"

      - alert: GroundwatchStalled
        expr: |
          min_over_time(groundwatch_lag_messages{stage="monitor"}[5m]) > 0
          and ignoring (stage) increase(groundwatch_latency_seconds_count[5m]) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "The monitors at {{ $labels.instance }} have messages waiting, and have taken no frames in 5 minutes"

  - name: groundwatch-blind
    rules:
      - alert: GroundwatchNoTelemetry
        expr: |
          time() - (max(groundwatch_last_contact_timestamp_seconds) or min(groundwatch_process_start_time_seconds))
          > 12 * 3600
          and on () groundwatch_spacecraft
        labels:
          severity: critical
        annotations:
          summary: "No spacecraft has been heard for {{ $value | humanizeDuration }}"

      # Duplicates and playbacks are usual, and count on neither side.
      - alert: GroundwatchFramesDiscarded
        expr: |
          sum by (spacecraft) (
            increase(fleet:groundwatch_frames_total:max{outcome=~"rejected|failed|late|wild_clock"}[30m])
          ) > 20
          > sum by (spacecraft) (increase(fleet:groundwatch_frames_total:max{outcome="accepted"}[30m]))
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ with $labels.spacecraft }}Most frames of {{ . }} do not reach the detectors
            {{- else }}Frames that name no spacecraft are being rejected{{ end }}
          description: The service's dashboard shows whether they are rejected, late, or have a wild clock.

      # The second part catches a detector that fails on a spacecraft's first frames.
      - alert: GroundwatchDetectorFailing
        expr: |
          fleet:groundwatch_detector_errors_total:max
          > last_over_time(fleet:groundwatch_detector_errors_total:max[1d] offset 30m)
          or fleet:groundwatch_detector_errors_total:max > 0
          unless last_over_time(fleet:groundwatch_detector_errors_total:max[1d] offset 30m)
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.detector }} has failed on {{ $labels.spacecraft }}"
          description: The service's log has the error.

      # The hour lets slow packets come.
      - alert: GroundwatchRuleUnmatched
        expr: group by (rule, nearest) (groundwatch_unmatched_rule_info)
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: >-
            The rule for "{{ $labels.rule }}" matches no channel
            {{- with $labels.nearest }}; did you mean "{{ . }}"?{{ end }}
          description: Its limits and settings do nothing. Check its name under [channels] in the configuration.
          console: "{{ $externalLabels.console }}/#/"

      - alert: GroundwatchDataDamaged
        expr: max by (spacecraft, kind) (groundwatch_damaged_items) > 0
        labels:
          severity: warning
        annotations:
          summary: "Stored data{{ with $labels.spacecraft }} of {{ . }}{{ end }} is damaged: {{ $labels.kind }}"
          description: The console says what was lost.
          console: "{{ $externalLabels.console }}/#/"

      - alert: GroundwatchTrainingFailing
        expr: |
          max by (spacecraft) (groundwatch_model_candidates_total{outcome="failed"})
          > max by (spacecraft) (groundwatch_model_candidates_total{outcome="failed"} offset 6h)
        labels:
          severity: warning
        annotations:
          summary: "Training has failed for {{ $labels.spacecraft }}, so its model is not being renewed"

      - alert: GroundwatchYamcsAway
        expr: groundwatch_yamcs_connected == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot follow Yamcs at {{ $labels.url }}, so nothing is monitored"

      - alert: GroundwatchYamcsBehind
        expr: groundwatch_yamcs_behind_seconds > 60 and groundwatch_yamcs_connected == 1
        for: 1m
        keep_firing_for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Yamcs at {{ $labels.url }} has received packets whose values do not reach {{ $labels.instance }}"

      - alert: GroundwatchYamcsUnfetched
        expr: groundwatch_yamcs_unfetched_packets > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Yamcs at {{ $labels.url }} fails to replay {{ $value }} archived packets, so they are not monitored"

      - alert: GroundwatchTopicsLackReplicas
        expr: max(groundwatch_topics_lacking_replicas) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Kafka topics have too few replicas to survive the loss of a broker; the log names them"

      - alert: GroundwatchTrainerDown
        expr: increase(groundwatch_trainer_failures_total[30m]) > 3
        labels:
          severity: warning
        annotations:
          summary: "The trainer at {{ $labels.instance }} keeps failing, so no model is being renewed"
