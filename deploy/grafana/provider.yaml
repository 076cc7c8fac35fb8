apiVersion: 1
providers:
  - name: motetune
    type: file
    options: { path: /etc/grafana/dashboards }
