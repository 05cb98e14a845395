# promtool test rules availd.rules.test.yml
rule_files: [availd.rules.yml]
evaluation_interval: 1m

tests:
  - name: each daemon alert is quiet, then fires once for two replicas, then resolves
    interval: 1m
    input_series:
      - {series: 'availd_ready{job="availd", instance="a"}', values: 1x20}
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildServiceDown", service_id="web", severity="critical", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="b", alert="AvaildServiceDown", service_id="web", severity="critical", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildRedundancyLost", service_id="web", severity="warning", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildPredictedBelowTarget", service_id="web", severity="warning", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildAvailabilityDropped", service_id="web", severity="warning", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildBreachLikely", service_id="web", severity="warning", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildBudgetBurning", service_id="web", severity="critical", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildBudgetSpent", service_id="web", severity="warning", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildModelMismatch", service_id="web", severity="warning", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildEvaluationFailed", service_id="web", severity="warning", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildFeedSilent", severity="critical", summary="fw1 is down"}'
        values: _x5 1x5 stale
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildFaultStale", severity="warning", summary="fw1 is down"}'
        values: _x5 1x5 stale
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing", alertname!="AvaildDown"}', eval_time: 3m, exp_samples: []}
      - {expr: 'ALERTS{alertstate="firing", alertname!="AvaildDown"}', eval_time: 14m, exp_samples: []}
      - expr: sum without (job, alertstate) (ALERTS{alertstate="firing", alertname!="AvaildDown"})
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="AvaildServiceDown", service_id="web", severity="critical"}', value: 1}
          - {labels: '{alertname="AvaildRedundancyLost", service_id="web", severity="warning"}', value: 1}
          - {labels: '{alertname="AvaildPredictedBelowTarget", service_id="web", severity="warning"}', value: 1}
          - {labels: '{alertname="AvaildAvailabilityDropped", service_id="web", severity="warning"}', value: 1}
          - {labels: '{alertname="AvaildBreachLikely", service_id="web", severity="warning"}', value: 1}
          - {labels: '{alertname="AvaildBudgetBurning", service_id="web", severity="critical"}', value: 1}
          - {labels: '{alertname="AvaildBudgetSpent", service_id="web", severity="warning"}', value: 1}
          - {labels: '{alertname="AvaildModelMismatch", service_id="web", severity="warning"}', value: 1}
          - {labels: '{alertname="AvaildEvaluationFailed", service_id="web", severity="warning"}', value: 1}
          - {labels: '{alertname="AvaildFeedSilent", severity="critical"}', value: 1}
          - {labels: '{alertname="AvaildFaultStale", severity="warning"}', value: 1}
    alert_rule_test:
      - alertname: AvaildServiceDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: availd, service_id: web, severity: critical}
            exp_annotations:
              summary: fw1 is down
              description: The service is down now.
              runbook_url: docs/runbook.md#availdservicedown

  - name: an outage does not seem to end when the daemon dies
    interval: 1m
    input_series:
      - {series: 'availd_ready{job="availd", instance="a"}', values: 1x3 stale _x10 1x5}
      - series: 'availd_alert_since_timestamp_seconds{job="availd", instance="a", alert="AvaildServiceDown", service_id="web", severity="critical", summary="fw1 is down"}'
        values: 1x3 stale
    promql_expr_test:
      - expr: count(ALERTS{alertname="AvaildServiceDown", alertstate="firing"})
        eval_time: 12m
        exp_samples: [{labels: '{}', value: 1}]
      - {expr: 'ALERTS{alertname="AvaildServiceDown"}', eval_time: 18m, exp_samples: []}

  - name: AvaildDown fires once when the only daemon stops
    interval: 1m
    input_series:
      - {series: 'up{job="availd", instance="a"}', values: 1x20 0x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildDown", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildDown", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildDown fires once when the job vanishes
    interval: 1m
    input_series:
      - {series: 'up{job="availd", instance="a"}', values: 1x20 stale}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildDown", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildDown", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildReplicaDown fires once when one of two replicas stops
    interval: 1m
    input_series:
      - {series: 'up{job="availd", instance="a"}', values: 1x60}
      - {series: 'up{job="availd", instance="b"}', values: 1x20 0x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildReplicaDown", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildReplicaDown", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildNotReady fires once when a start hangs, and not for a quick one
    interval: 1m
    input_series:
      - {series: 'availd_ready{job="availd", instance="a"}', values: 0x3 1x17 0x40}
      - {series: 'availd_ready{job="availd", instance="b"}', values: 0x3 1x17 0x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildNotReady", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildNotReady", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildCutOff fires once when the broker goes away
    interval: 1m
    input_series:
      - {series: 'availd_source_complete{job="availd", instance="a", source="kafka"}', values: 1x20 0x40}
      - {series: 'availd_source_complete{job="availd", instance="b", source="kafka"}', values: 1x20 0x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildCutOff", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildCutOff", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildLagging fires once when lag grows
    interval: 1m
    input_series:
      - {series: 'availd_source_lag_messages{job="availd", instance="a", topic="t", partition="0"}', values: 50x20 20000x40}
      - {series: 'availd_source_lag_messages{job="availd", instance="b", topic="t", partition="0"}', values: 50x20 20000x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildLagging", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildLagging", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildRejectingEvents fires once for a stream of rejects, and not for a stray one
    interval: 1m
    input_series:
      - {series: 'availd_source_rejects_total{job="availd", instance="a", reason="malformed"}', values: 0 1x20 1+5x40}
      - {series: 'availd_source_rejects_total{job="availd", instance="b", reason="malformed"}', values: 0 1x20 1+5x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildRejectingEvents", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildRejectingEvents", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildStateUnwritable fires once when the disk fills
    interval: 1m
    input_series:
      - {series: 'availd_store_writable{job="availd", instance="a"}', values: 1x20 0x40}
      - {series: 'availd_store_writable{job="availd", instance="b"}', values: 1x20 0x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildStateUnwritable", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildStateUnwritable", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildReloadFailed fires once when a bad file is reloaded
    interval: 1m
    input_series:
      - {series: 'availd_config_last_reload_successful{job="availd", instance="a"}', values: 1x20 0x40}
      - {series: 'availd_config_last_reload_successful{job="availd", instance="b"}', values: 1x20 0x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildReloadFailed", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildReloadFailed", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]

  - name: AvaildPushFailing fires once when Alertmanager goes away
    interval: 1m
    input_series:
      - {series: 'availd_alertmanager_failures_total{job="availd", instance="a"}', values: 0x20 0+12x40}
      - {series: 'availd_alertmanager_failures_total{job="availd", instance="b"}', values: 0x20 0+12x40}
    promql_expr_test:
      - {expr: 'ALERTS{alertname="AvaildPushFailing", alertstate="firing"}', eval_time: 15m, exp_samples: []}
      - expr: count(ALERTS{alertname="AvaildPushFailing", alertstate="firing"})
        eval_time: 50m
        exp_samples: [{labels: '{}', value: 1}]
