global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - availd.rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  # Replicas share one job. Each shard gets its own, with "availd" in the name.
  - job_name: availd
    static_configs:
      - targets: [availd:10190]
    # With http.token_for_reads and http.cert_file:
    # authorization: {credentials_file: /etc/prometheus/availd-token}
    # scheme: https
