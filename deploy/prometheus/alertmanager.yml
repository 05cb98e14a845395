route:
  receiver: tickets
  group_by: [service_id]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 12h
  routes:
    - matchers: [severity = critical]
      receiver: pager
      repeat_interval: 1h

inhibit_rules:
  # An outage says all that these would.
  - source_matchers: [alertname = AvaildServiceDown]
    target_matchers: [alertname =~ "AvaildBudgetBurning|AvaildBreachLikely|AvaildRedundancyLost"]
    equal: [job, service_id]
  - source_matchers: [alertname =~ "AvaildCutOff|AvaildStateUnwritable"]
    target_matchers: [alertname =~ "AvaildFeedSilent|AvaildLagging|AvaildNotReady"]
    equal: [job]

# Put your own integrations here.
receivers:
  - name: pager
    webhook_configs:
      - url: http://127.0.0.1:5001/pager
  - name: tickets
    webhook_configs:
      - url: http://127.0.0.1:5001/tickets
