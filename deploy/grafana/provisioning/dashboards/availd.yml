apiVersion: 1
providers:
  - name: availd
    folder: availd
    type: file
    options:
      path: /etc/grafana/dashboards
