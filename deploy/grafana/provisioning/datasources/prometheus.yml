apiVersion: 1
datasources:
  - name: Prometheus
    uid: dualtrack-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      timeInterval: 1s # Prometheus's scrape_interval
