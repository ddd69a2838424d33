# Merge this into Prometheus's configuration. docs/reference/monitoring.md says how to make
# the two files that it names. Relative paths start from this file's directory.
rule_files:
  - patience.rules.yml

scrape_configs:
  - job_name: patience
    scrape_interval: 30s
    scheme: https
    tls_config:
      ca_file: patience.cert
    authorization:
      credentials_file: patience.token
    static_configs:
      - targets: ["localhost:10020"]
