# One series for each fact about the fleet, however many processes report it. The alerts and dashboards need these.
groups:
  - name: groundwatch-records
    rules:
      # A spacecraft's totals move with it from worker to worker. Summing the rates of each worker would count the
      # frames twice when it moves back.
      - record: fleet:groundwatch_frames_total:max
        expr: max by (spacecraft, outcome) (groundwatch_frames_total)
      - record: fleet:groundwatch_detector_errors_total:max
        expr: max by (spacecraft, detector) (groundwatch_detector_errors_total)
      - record: fleet:groundwatch_cleaned_values_total:max
        expr: max by (spacecraft, repair) (groundwatch_cleaned_values_total)
      - record: fleet:groundwatch_passes_total:max
        expr: max by (spacecraft) (groundwatch_passes_total)
      - record: fleet:groundwatch_missing_packets_total:sum
        expr: |
          sum by (spacecraft) (max by (spacecraft, apid) (groundwatch_missing_packets_total))
          or 0 * max by (spacecraft) (groundwatch_passes_total)

      # While no process shows the fleet, the alarms stay as they last were: a restart must not resolve their pages.
      - record: fleet:groundwatch_alarm_start_timestamp_seconds:max
        expr: |
          max without (job, instance) (groundwatch_alarm_start_timestamp_seconds)
          or (
            fleet:groundwatch_alarm_start_timestamp_seconds:max
            and on () up{job="groundwatch"}
            unless on () groundwatch_spacecraft
          )
