# promtool test rules deploy/prometheus/tests.yml
rule_files: [records.yml, alerts.yml]
evaluation_interval: 1m
# Every group is listed, since promtool may run an unlisted one before the first.
group_eval_order: [groundwatch-records, groundwatch-spacecraft, groundwatch-down, groundwatch-behind, groundwatch-blind]

tests:
  - name: an alarm pages once from two processes, through its recovery and an outage, until it is acknowledged
    interval: 1m
    external_labels: {console: "http://console"}
    input_series:
      - series: up{job="groundwatch", instance="a"}
        values: 1x3 0x19 1x9
      - series: groundwatch_spacecraft{instance="a"}
        values: 1x3 stale _x19 1x9
      - series: groundwatch_alarm_start_timestamp_seconds{instance="a", spacecraft="A", alarm="A-1", state="ringing", severity="warning", subsystem="power", channels="V, I", summary="V is 9"}
        values: 60 60 stale
      - series: groundwatch_alarm_start_timestamp_seconds{instance="b", spacecraft="A", alarm="A-1", state="ringing", severity="warning", subsystem="power", channels="V, I", summary="V is 9"}
        values: 60 60 stale
      - series: groundwatch_alarm_start_timestamp_seconds{instance="a", spacecraft="A", alarm="A-1", state="recovered", severity="warning", subsystem="power", channels="V, I", summary="V is 9"}
        values: _ _ 60 60 stale _x19 60 60 stale
      - series: groundwatch_alarm_start_timestamp_seconds{instance="a", spacecraft="A", alarm="A-2", state="shelved", severity="severe"}
        values: 60x3 stale
      - series: groundwatch_alarm_start_timestamp_seconds{instance="a", spacecraft="A", alarm="A-3", state="acknowledged", severity="severe"}
        values: 60x3 stale
    alert_rule_test:
      - eval_time: 1m
        alertname: SpacecraftAlarm
        exp_alerts:
          - exp_labels: {spacecraft: A, alarm: A-1, severity: warning}
            exp_annotations:
              summary: "A: V is 9"
              description: V, I (power), from 1970-01-01 00:01:00 +0000 UTC; now ringing.
              console: http://console/#/alarms/A-1
      - eval_time: 3m
        alertname: SpacecraftAlarm
        exp_alerts: &recovered
          - exp_labels: {spacecraft: A, alarm: A-1, severity: warning}
            exp_annotations:
              summary: "A: V is 9"
              description: V, I (power), from 1970-01-01 00:01:00 +0000 UTC; now recovered.
              console: http://console/#/alarms/A-1
      - {eval_time: 20m, alertname: SpacecraftAlarm, exp_alerts: *recovered}
      - {eval_time: 28m, alertname: SpacecraftAlarm}
      - {eval_time: 5m, alertname: GroundwatchDown}
      - eval_time: 7m
        alertname: GroundwatchDown
        exp_alerts:
          - exp_labels: {job: groundwatch, instance: a, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape groundwatch at a
              description: The process is down, or it refuses the read token. Prometheus's page of targets says which.

  - name: each event that rings is a new alert, and a new wording is none
    interval: 1m
    external_labels: {console: "http://console"}
    input_series:
      - series: groundwatch_alarm_start_timestamp_seconds{spacecraft="A", alarm="A-1", state="ringing", severity="warning", subsystem="power", channels="V", summary="V is 9"}
        values: 60 stale
      - series: groundwatch_alarm_start_timestamp_seconds{spacecraft="A", alarm="A-1", state="ringing", severity="warning", subsystem="power", channels="V", summary="V is 12", page="3"}
        values: _ 60 stale
      - series: groundwatch_alarm_start_timestamp_seconds{spacecraft="A", alarm="A-1", state="ringing", severity="warning", subsystem="power", channels="V", summary="V is 11", page="3"}
        values: _ _ 60
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="SpacecraftAlarm"}[3m])
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="SpacecraftAlarm", alertstate="firing", spacecraft="A", alarm="A-1", severity="warning"}', value: 1}
          - {labels: '{alertname="SpacecraftAlarm", alertstate="firing", spacecraft="A", alarm="A-1", severity="warning", page="3"}', value: 2}

  - name: a flood counts each alarm once, and its link survives an odd name
    interval: 1m
    external_labels: {console: "http://console"}
    input_series:
      - {series: 'groundwatch_open_alarms{instance="a", spacecraft="A&\"#", state="recovered"}', values: 19 20}
      - {series: 'groundwatch_open_alarms{instance="b", spacecraft="A&\"#", state="recovered"}', values: 19 20}
      - {series: 'groundwatch_open_alarms{instance="a", spacecraft="A&\"#", state="ringing"}', values: 1 1}
      - {series: 'groundwatch_open_alarms{instance="a", spacecraft="A&\"#", state="shelved"}', values: 9 9}
    alert_rule_test:
      - {eval_time: 0m, alertname: SpacecraftAlarmFlood}
      - eval_time: 1m
        alertname: SpacecraftAlarmFlood
        exp_alerts:
          - exp_labels: {spacecraft: 'A&"#', severity: critical}
            exp_annotations:
              summary: 'A&"# has 21 unacknowledged alarms, of which only 20 page singly'
              console: http://console/#/alarms?spacecraft=A%26%22%23

  - name: frames count once when a spacecraft moves to another worker and back
    interval: 1m
    input_series:
      - {series: 'groundwatch_frames_total{instance="a", spacecraft="A", outcome="accepted"}', values: 600 660 720 stale _ _ 960 1020}
      - {series: 'groundwatch_frames_total{instance="b", spacecraft="A", outcome="accepted"}', values: _ _ 720 780 840 900 stale}
      - {series: 'groundwatch_passes_total{instance="a", spacecraft="A"}', values: 3x7}
    promql_expr_test:
      - expr: rate(fleet:groundwatch_frames_total:max[7m])
        eval_time: 7m
        exp_samples: [{labels: '{spacecraft="A", outcome="accepted"}', value: 1}]
      - expr: sum(fleet:groundwatch_missing_packets_total:sum)
        eval_time: 7m
        exp_samples: [{labels: "{}", value: 0}]

  - name: a process that is unready, behind, stalled, or alone
    interval: 1m
    input_series:
      - {series: 'groundwatch_ready{instance="a"}', values: 0x2 1 0x20}
      - {series: 'groundwatch_spacecraft{instance="a"}', values: 1x20}
      - {series: 'groundwatch_lag_messages{instance="a", stage="monitor"}', values: 500x20}
      - {series: 'groundwatch_latency_seconds_sum{instance="a"}', values: 0+900x20}
      - {series: 'groundwatch_latency_seconds_count{instance="a"}', values: 0+10x20}
      - {series: 'groundwatch_lag_messages{instance="b", stage="monitor"}', values: 500x20}
      - {series: 'groundwatch_latency_seconds_sum{instance="b"}', values: 7x20}
      - {series: 'groundwatch_latency_seconds_count{instance="b"}', values: 70x20}
      - {series: 'groundwatch_lag_messages{instance="idle", stage="monitor"}', values: 0x20}
      - {series: 'groundwatch_latency_seconds_sum{instance="idle"}', values: 7x20}
      - {series: 'groundwatch_latency_seconds_count{instance="idle"}', values: 70x20}
      - {series: 'groundwatch_trainer_failures_total{instance="a"}', values: 0+1x20}
      - {series: 'groundwatch_trainer_failures_total{instance="b"}', values: 0x9 1x10}
    alert_rule_test:
      - {eval_time: 7m, alertname: GroundwatchNotReady}
      - eval_time: 10m
        alertname: GroundwatchNotReady
        exp_alerts:
          - exp_labels: {instance: a, severity: critical}
            exp_annotations:
              summary: groundwatch at a is running but cannot work
              description: Its /readyz gives the reason.
      - eval_time: 12m
        alertname: GroundwatchRoleMissing
        exp_alerts:
          - exp_labels: {role: intake, stage: intake, severity: critical}
            exp_annotations: {summary: No process that Prometheus scrapes is working in the role intake}
      - eval_time: 12m
        alertname: GroundwatchBehind
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: Frames take 1m 30s to reach the monitors at a}
      - eval_time: 12m
        alertname: GroundwatchStalled
        exp_alerts:
          - exp_labels: {instance: b, stage: monitor, severity: critical}
            exp_annotations: {summary: "The monitors at b have messages waiting, and have taken no frames in 5 minutes"}
      - eval_time: 20m
        alertname: GroundwatchTrainerDown
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "The trainer at a keeps failing, so no model is being renewed"}
      - eval_time: 3m
        alertname: GroundwatchDown
        exp_alerts:
          - exp_labels: {job: groundwatch, severity: critical}
            exp_annotations:
              summary: Prometheus cannot scrape groundwatch
              description: The process is down, or it refuses the read token. Prometheus's page of targets says which.
      - eval_time: 0m
        alertname: Heartbeat
        exp_alerts: [{exp_annotations: {summary: Prometheus and Alertmanager are working}}]

  - name: silence of all spacecraft, and damage of one
    interval: 1m
    external_labels: {console: "http://console"}
    input_series:
      - {series: 'groundwatch_spacecraft{instance="a"}', values: 3x9}
      - {series: 'groundwatch_last_contact_timestamp_seconds{spacecraft="A"}', values: "-43020x9"}
      - {series: 'groundwatch_last_contact_timestamp_seconds{spacecraft="B"}', values: "-90000x9"}
      - {series: 'groundwatch_damaged_items{spacecraft="A",kind="model"}', values: 0x9}
      - {series: 'groundwatch_damaged_items{spacecraft="B",kind="history"}', values: 2x9}
    alert_rule_test:
      - eval_time: 0m
        alertname: GroundwatchDataDamaged
        exp_alerts:
          - exp_labels: {spacecraft: B, kind: history, severity: warning}
            exp_annotations:
              summary: "Stored data of B is damaged: history"
              description: The console says what was lost.
              console: http://console/#/
      - {eval_time: 2m, alertname: GroundwatchNoTelemetry}
      - eval_time: 4m
        alertname: GroundwatchNoTelemetry
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No spacecraft has been heard for 12h 1m 0s}

  - name: a service that has never heard anything
    interval: 1m
    input_series:
      - {series: 'groundwatch_spacecraft{instance="a"}', values: 0x9}
      - {series: 'groundwatch_process_start_time_seconds{instance="a"}', values: "-43020x9"}
    alert_rule_test:
      - {eval_time: 2m, alertname: GroundwatchNoTelemetry}
      - eval_time: 4m
        alertname: GroundwatchNoTelemetry
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No spacecraft has been heard for 12h 1m 0s}

  - name: frames come, but are not watched
    interval: 1m
    input_series:
      - {series: 'groundwatch_frames_total{spacecraft="A", outcome="accepted"}', values: 0+1x20}
      - {series: 'groundwatch_frames_total{spacecraft="A", outcome="wild_clock"}', values: 0+10x20}
      - {series: 'groundwatch_frames_total{spacecraft="B", outcome="accepted"}', values: 0+50x20}
      - {series: 'groundwatch_frames_total{spacecraft="B", outcome="late"}', values: 0+10x20}
      - {series: 'groundwatch_frames_total{spacecraft="B", outcome="duplicate"}', values: 0+200x20}
      - {series: 'groundwatch_frames_total{outcome="accepted"}', values: 0x20}
      - {series: 'groundwatch_frames_total{outcome="rejected"}', values: 0+10x20}
    alert_rule_test:
      - eval_time: 10m
        alertname: GroundwatchFramesDiscarded
        exp_alerts:
          - exp_labels: {spacecraft: A, severity: warning}
            exp_annotations:
              summary: Most frames of A do not reach the detectors
              description: &see The service's dashboard shows whether they are rejected, late, or have a wild clock.
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Frames that name no spacecraft are being rejected, description: *see}

  - name: failures page while they are new, also those on the first frames
    interval: 1m
    input_series:
      - {series: 'groundwatch_detector_errors_total{spacecraft="old", detector="lda"}', values: 4x400}
      - {series: 'groundwatch_detector_errors_total{spacecraft="A", detector="lda"}', values: 4x360 5x40}
      - {series: 'groundwatch_detector_errors_total{spacecraft="new", detector="model"}', values: _x360 1x40}
      - {series: 'groundwatch_model_candidates_total{spacecraft="A", outcome="failed"}', values: 0x360 1x40}
      - {series: 'groundwatch_model_candidates_total{spacecraft="old", outcome="failed"}', values: 2x400}
      - {series: 'groundwatch_model_candidates_total{spacecraft="old", outcome="refused"}', values: 0+1x400}
    alert_rule_test:
      - eval_time: 370m
        alertname: GroundwatchDetectorFailing
        exp_alerts:
          - exp_labels: {spacecraft: A, detector: lda, severity: warning}
            exp_annotations: {summary: lda has failed on A, description: The service's log has the error.}
          - exp_labels: {spacecraft: new, detector: model, severity: warning}
            exp_annotations: {summary: model has failed on new, description: The service's log has the error.}
      - {eval_time: 399m, alertname: GroundwatchDetectorFailing}
      - eval_time: 370m
        alertname: GroundwatchTrainingFailing
        exp_alerts:
          - exp_labels: {spacecraft: A, severity: warning}
            exp_annotations: {summary: "Training has failed for A, so its model is not being renewed"}

  - name: a rule that matches no channel pages once from two processes, and not for a slow packet
    interval: 1m
    external_labels: {console: "http://console"}
    input_series:
      - {series: 'groundwatch_unmatched_rule_info{instance="a", rule="bus volts", nearest="Bus Volts"}', values: 1x70 stale}
      - {series: 'groundwatch_unmatched_rule_info{instance="b", rule="bus volts", nearest="Bus Volts"}', values: 1x70 stale}
      - {series: 'groundwatch_unmatched_rule_info{instance="a", rule="Gyro*"}', values: 1x70 stale}
      - {series: 'groundwatch_unmatched_rule_info{instance="a", rule="Slow"}', values: 1x45 stale}
    alert_rule_test:
      - {eval_time: 44m, alertname: GroundwatchRuleUnmatched}
      - eval_time: 61m
        alertname: GroundwatchRuleUnmatched
        exp_alerts:
          - exp_labels: {rule: bus volts, nearest: Bus Volts, severity: warning}
            exp_annotations:
              summary: The rule for "bus volts" matches no channel; did you mean "Bus Volts"?
              description: &check Its limits and settings do nothing. Check its name under [channels] in the configuration.
              console: http://console/#/
          - exp_labels: {rule: Gyro*, severity: warning}
            exp_annotations:
              summary: The rule for "Gyro*" matches no channel
              description: *check
              console: http://console/#/
      - {eval_time: 72m, alertname: GroundwatchRuleUnmatched}

  - name: The link to Yamcs is behind, and a catch-up fails
    interval: 1m
    input_series:
      - series: groundwatch_yamcs_connected{instance="a:8686", url="http://yamcs:8090"}
        values: 1x20
      - series: groundwatch_yamcs_behind_seconds{instance="a:8686", url="http://yamcs:8090"}
        values: 0 1 30 90 150 210 0x14
      - series: groundwatch_yamcs_unfetched_packets{instance="a:8686", url="http://yamcs:8090"}
        values: 0x5 40x14
    alert_rule_test:
      - {eval_time: 2m, alertname: GroundwatchYamcsBehind}
      - eval_time: 5m
        alertname: GroundwatchYamcsBehind
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a:8686", url: "http://yamcs:8090"}
            exp_annotations:
              summary: Yamcs at http://yamcs:8090 has received packets whose values do not reach a:8686
      - {eval_time: 15m, alertname: GroundwatchYamcsBehind}
      - {eval_time: 8m, alertname: GroundwatchYamcsUnfetched}
      - eval_time: 15m
        alertname: GroundwatchYamcsUnfetched
        exp_alerts:
          - exp_labels: {severity: warning, instance: "a:8686", url: "http://yamcs:8090"}
            exp_annotations:
              summary: Yamcs at http://yamcs:8090 fails to replay 40 archived packets, so they are not monitored

  - name: Yamcs is away, and topics lack replicas
    interval: 1m
    input_series:
      - series: groundwatch_yamcs_connected{instance="a:8686", url="http://yamcs:8090"}
        values: 1 0 1 1 0x10
      - series: groundwatch_topics_lacking_replicas{instance="a:8686"}
        values: 0 0 0 0 2x10
    alert_rule_test:
      - {eval_time: 7m, alertname: GroundwatchYamcsAway}
      - eval_time: 10m
        alertname: GroundwatchYamcsAway
        exp_alerts:
          - exp_labels: {severity: critical, instance: "a:8686", url: "http://yamcs:8090"}
            exp_annotations:
              summary: a:8686 cannot follow Yamcs at http://yamcs:8090, so nothing is monitored
      - eval_time: 10m
        alertname: GroundwatchTopicsLackReplicas
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Kafka topics have too few replicas to survive the loss of a broker; the log names them
