apiVersion: 1
providers:
  - name: accbs
    type: file
    options:
      path: /etc/grafana/dashboards
