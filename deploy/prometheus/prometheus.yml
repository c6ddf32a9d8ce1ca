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
      - targets: ["accbs:9464"]
  - job_name: vda5050
    static_configs:
      - targets: ["bridge:9465"]
