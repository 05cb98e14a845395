version: 1
# Stated, so that replicas started at different times agree.
observed_since: 2026-01-01T00:00:00Z
silence_after: 5m
kafka:
  bootstrap_servers: [kafka:9092]
  topics: {nfv.events: native}
  # What one replica takes over HTTP then reaches both.
  publish_topic: nfv.events

classes:
  vm: {mtbf: 2000h, mttr: 5m}
components:
  fw1: {class: vm}
  fw2: {class: vm}
services:
  web:
    model: chain
    stages:
      firewall: {need: 1, of: [fw1, fw2]}
    sla: {target: 99.99%}
