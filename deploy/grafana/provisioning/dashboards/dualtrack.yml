apiVersion: 1
providers:
  - name: dualtrack
    type: file
    options:
      path: /etc/dualtrack/dashboards
