# For a scrape job named accbs. A rule with `unless` also fires for a count that is already there at the
# first scrape, which `increase` cannot see.
groups:
  - name: accbs-server
    rules:
      - alert: AccbsDown
        expr: up{job="accbs"} == 0 or absent(up{job="accbs"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: A server does not answer, so its fleets may stand still
      - alert: AccbsSafetyCheckFailed
        expr: |
          increase(accbs_safety_check_failures_total[10m]) > 0
          or (accbs_safety_check_failures_total > 0 unless last_over_time(accbs_safety_check_failures_total[1h] offset 10m))
        labels: {severity: critical}
        annotations:
          summary: The safety check refused a command and sent "all wait"; keep the log and report it
      - alert: AccbsStoreFailing
        expr: |
          increase(accbs_store_failures_total[10m]) > 0
          or (accbs_store_failures_total > 0 unless last_over_time(accbs_store_failures_total[1h] offset 10m))
        labels: {severity: critical}
        annotations:
          summary: Writes to the store fail; the log names the cause
      - alert: AccbsPlannerFailed
        expr: |
          increase(accbs_planner_failures_total[10m]) > 0
          or (accbs_planner_failures_total > 0 unless last_over_time(accbs_planner_failures_total[1h] offset 10m))
        labels: {severity: warning}
        annotations:
          summary: A planner panicked or hung, and was replaced
      - alert: AccbsTicksRefused
        expr: |
          increase(accbs_pool_refusals_total[10m]) > 0
          or (accbs_pool_refusals_total > 0 unless last_over_time(accbs_pool_refusals_total[1h] offset 10m))
        labels: {severity: warning}
        annotations:
          summary: Ticks were refused at max_concurrent_ticks
      - alert: AccbsEventsUnacknowledged
        expr: rate(accbs_store_unacknowledged_events_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The disk keeps missing the ticks' deadlines
      - alert: AccbsPoolSaturated
        expr: rate(accbs_pool_wait_time_seconds_total[5m]) > accbs_pool_threads
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More planning threads wait than can run; add cores or move fleets
      - alert: AccbsExportFailing
        expr: rate(accbs_telemetry_export_failures_total[5m]) > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: The OTLP collector does not take {{ $labels.signal }}
  # A server without a shard has no such label, and its epoch stays 0.
  - name: accbs-shards
    rules:
      - alert: AccbsNoWriter
        expr: |
          max by (shard) (accbs_shard_writer) == 0
          or (max by (shard) (last_over_time(accbs_shard_epoch[1h])) > 0 unless max by (shard) (accbs_shard_writer))
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: No server serves shard {{ $labels.shard }}, so its fleets stand still; look at the database
      - alert: AccbsNoStandby
        expr: max by (shard) (accbs_shard_standby) == 0 and max by (shard) (accbs_shard_epoch) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: No server is ready to take over shard {{ $labels.shard }}
  - name: accbs-fleets
    rules:
      - alert: AccbsTicksLate
        expr: rate(accbs_fleet_late_ticks_total[5m]) / rate(accbs_fleet_ticks_total[5m]) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of a fleet's ticks end after their budget
      - alert: AccbsFleetWaiting
        expr: rate(accbs_fleet_all_wait_ticks_total[5m]) / rate(accbs_fleet_ticks_total[5m]) > 0.1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than 10% of a fleet's ticks have no move ready
      - alert: AccbsFleetSilent
        expr: rate(accbs_fleet_ticks_total[2m]) == 0 and rate(accbs_fleet_ticks_total[30m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A fleet that was running has stopped ticking
      - alert: AccbsAgentsStalled
        expr: accbs_fleet_troubled_agents{condition=~"stalled|no_plan_exists|goal_unreachable"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Agents do not get to their goals; GetFleet names them
      - alert: AccbsAgentsNeedHelp
        expr: accbs_fleet_troubled_agents{condition=~"stuck|silent|overlapping|faulted|cancelling|off_lanes"} > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Agents need somebody on the floor; GetFleet names them
