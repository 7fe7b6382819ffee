global:
  # Runs are short. For long ones, raise these with timeInterval in Grafana's data source.
  scrape_interval: 1s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: dualtrack
    file_sd_configs:
      - files: [targets.yml]
