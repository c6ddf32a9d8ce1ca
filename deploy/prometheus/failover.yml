global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: accbs
    authorization:
      credentials_file: /run/secrets/accbs_token
    static_configs:
      - targets: ["accbs-a:9464", "accbs-b:9464"]
