# For `promtool test rules`: each alert fires on its cause, and none on a healthy server.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 30s

tests:
  - name: a healthy server, with old failures, a few late ticks and a short stall
    interval: 1m
    input_series:
      - {series: 'up{job="accbs"}', values: 1x40}
      - {series: accbs_safety_check_failures_total, values: 0x40}
      # A gap in the scrapes does not make an old count news.
      - {series: accbs_store_failures_total, values: 3x10 _x25 3x4}
      - {series: accbs_planner_failures_total, values: 0x5 1x34}
      - {series: accbs_pool_refusals_total, values: 7x35 0x4}
      - {series: accbs_store_unacknowledged_events_total, values: 0x37 5x2}
      - {series: accbs_pool_threads, values: 2x40}
      - {series: accbs_pool_wait_time_seconds_total, values: 0+100x40}
      - {series: 'accbs_telemetry_export_failures_total{signal="traces"}', values: 0x37 1x2}
      - {series: 'accbs_fleet_ticks_total{fleet="a"}', values: 0+600x40}
      - {series: 'accbs_fleet_late_ticks_total{fleet="a"}', values: 0+5x40}
      - {series: 'accbs_fleet_all_wait_ticks_total{fleet="a"}', values: 0+50x40}
      - {series: 'accbs_fleet_ticks_total{fleet="unused"}', values: 0x40}
      - {series: 'accbs_fleet_troubled_agents{fleet="a", condition="stalled"}', values: 0x36 1x3}
      - {series: 'accbs_fleet_troubled_agents{fleet="a", condition="held"}', values: 4x40}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 40m, exp_samples: []}

  - name: a counter's first increment
    interval: 1m
    input_series:
      - {series: 'up{job="accbs"}', values: 1x20}
      - {series: accbs_safety_check_failures_total, values: 0x19 1}
      - {series: accbs_store_failures_total, values: 0x19 1}
      - {series: accbs_planner_failures_total, values: 0x19 1}
      - {series: accbs_pool_refusals_total, values: 0x19 1}
    promql_expr_test:
      - {expr: *firing, eval_time: 19m, exp_samples: []}
      - expr: *firing
        eval_time: 20m
        exp_samples: &failures
          - {labels: '{alertname="AccbsSafetyCheckFailed"}', value: 1}
          - {labels: '{alertname="AccbsStoreFailing"}', value: 1}
          - {labels: '{alertname="AccbsPlannerFailed"}', value: 1}
          - {labels: '{alertname="AccbsTicksRefused"}', value: 1}

  - name: an increment before the first scrape
    interval: 1m
    input_series:
      - {series: 'up{job="accbs"}', values: 1x20}
      - {series: accbs_safety_check_failures_total, values: 1x20}
      - {series: accbs_store_failures_total, values: 1x20}
      - {series: accbs_planner_failures_total, values: 1x20}
      - {series: accbs_pool_refusals_total, values: 1x20}
    promql_expr_test:
      - {expr: *firing, eval_time: 1m, exp_samples: *failures}
      - {expr: *firing, eval_time: 20m, exp_samples: []}

  - name: lasting trouble
    interval: 1m
    input_series:
      - {series: 'up{job="accbs"}', values: 1x18 0x1}
      - {series: accbs_store_unacknowledged_events_total, values: 0+1x20}
      - {series: accbs_pool_threads, values: 2x20}
      - {series: accbs_pool_wait_time_seconds_total, values: 0+150x20}
      - {series: 'accbs_telemetry_export_failures_total{signal="traces"}', values: 0+1x20}
      - {series: 'accbs_fleet_ticks_total{fleet="a"}', values: 0+600x20}
      - {series: 'accbs_fleet_late_ticks_total{fleet="a"}', values: 0+7x20}
      - {series: 'accbs_fleet_all_wait_ticks_total{fleet="a"}', values: 0+70x20}
      - {series: 'accbs_fleet_ticks_total{fleet="b"}', values: 0+600x15 9000x4}
      - {series: 'accbs_fleet_troubled_agents{fleet="a", condition="stalled"}', values: 0x10 1x9}
      - {series: 'accbs_fleet_troubled_agents{fleet="a", condition="stuck"}', values: 0x16 1x3}
    promql_expr_test:
      - expr: count by (alertname, fleet) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{alertname="AccbsDown"}', value: 1}
          - {labels: '{alertname="AccbsEventsUnacknowledged"}', value: 1}
          - {labels: '{alertname="AccbsPoolSaturated"}', value: 1}
          - {labels: '{alertname="AccbsExportFailing"}', value: 1}
          - {labels: '{alertname="AccbsTicksLate", fleet="a"}', value: 1}
          - {labels: '{alertname="AccbsFleetWaiting", fleet="a"}', value: 1}
          - {labels: '{alertname="AccbsFleetSilent", fleet="b"}', value: 1}
          - {labels: '{alertname="AccbsAgentsStalled", fleet="a"}', value: 1}
          - {labels: '{alertname="AccbsAgentsNeedHelp", fleet="a"}', value: 1}

  - name: no server to scrape
    interval: 1m
    input_series:
      - {series: 'up{job="other"}', values: 1x2}
    promql_expr_test:
      - {expr: *firing, eval_time: 2m, exp_samples: [{labels: '{alertname="AccbsDown"}', value: 1}]}

  - name: shards that are sound, lack a standby, lack their database or have lost every server, and a server with none
    interval: 1m
    input_series:
      - {series: 'accbs_shard_writer{instance="a", shard="sound"}', values: 1x5 0x4}
      - {series: 'accbs_shard_writer{instance="b", shard="sound"}', values: 0x5 1x4}
      - {series: 'accbs_shard_standby{instance="a", shard="sound"}', values: 0x8 1x1}
      - {series: 'accbs_shard_standby{instance="b", shard="sound"}', values: 1x7 0x2}
      - {series: 'accbs_shard_epoch{instance="a", shard="sound"}', values: 1x5 2x4}
      - {series: 'accbs_shard_writer{shard="alone"}', values: 1x10}
      - {series: 'accbs_shard_standby{shard="alone"}', values: 0x10}
      - {series: 'accbs_shard_epoch{shard="alone"}', values: 1x10}
      - {series: 'accbs_shard_writer{shard="cut-off"}', values: 0x10}
      - {series: 'accbs_shard_writer{shard="dead"}', values: 1x5 stale}
      - {series: 'accbs_shard_epoch{shard="dead"}', values: 1x5 stale}
      - {series: accbs_shard_writer, values: 1x10}
      - {series: accbs_shard_standby, values: 0x10}
      - {series: accbs_shard_epoch, values: 0x10}
    promql_expr_test:
      - expr: count by (alertname, shard) (ALERTS{alertstate="firing", alertname=~"AccbsNo.*"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="AccbsNoStandby", shard="alone"}', value: 1}
          - {labels: '{alertname="AccbsNoWriter", shard="cut-off"}', value: 1}
          - {labels: '{alertname="AccbsNoWriter", shard="dead"}', value: 1}
