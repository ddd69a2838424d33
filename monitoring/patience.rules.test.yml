# promtool test rules patience.rules.test.yml
rule_files:
  - patience.rules.yml

tests:
  - name: a payment stays stuck while its reason changes
    interval: 1m
    input_series:
      - series: patience_unfinished_payments{state="sending", reason="stuck"}
        values: 1x5 stale
      - series: patience_unfinished_payments{state="sending", reason="lnd_unavailable"}
        values: _x6 1x5 stale
      - series: patience_unfinished_payments{state="sending", reason="best_route"}
        values: 3x20
      - series: patience_unfinished_payments{state="waiting", reason="lnd_unavailable"}
        values: 7x20
    alert_rule_test:
      - {eval_time: 9m, alertname: PatiencePaymentStuck}
      - eval_time: 11m
        alertname: PatiencePaymentStuck
        exp_alerts:
          - exp_labels: {severity: warning, state: sending}
            exp_annotations:
              summary: "Payments with no outcome from lnd: 1"
              description: "See `patience list --state sending`. They may still settle, so do not pay them another way."
      - {eval_time: 13m, alertname: PatiencePaymentStuck}

  - name: only a payment that cannot be sent is near its deadline
    interval: 1m
    input_series:
      - series: patience_next_deadline_seconds{state="waiting", reason="over_cap"}
        values: 4200-60x30
      - series: patience_next_deadline_seconds{state="waiting", reason="cheaper_route"}
        values: 2400-60x30
    alert_rule_test:
      - {eval_time: 10m, alertname: PatienceDeadlineNear}
      - eval_time: 20m
        alertname: PatienceDeadlineNear
        exp_alerts:
          - exp_labels: {severity: warning, state: waiting}
            exp_annotations:
              summary: "A payment that cannot be sent expires in 50m 0s"
              description: "`patience list --state waiting` says what holds it."

  - name: a wait for the chain counts only while it is blocked, and a transaction once it is overdue
    interval: 1m
    input_series:
      - series: patience_next_deadline_seconds{state="waiting", reason="onchain"}
        values: 3000-60x30
      - series: patience_blocked_transfers
        values: 0x10 1x20
      - series: patience_overdue_transfers
        values: 0x10 2x20
    alert_rule_test:
      - {eval_time: 10m, alertname: PatienceDeadlineNear}
      - {eval_time: 10m, alertname: PatienceTransferOverdue}
      - eval_time: 20m
        alertname: PatienceDeadlineNear
        exp_alerts:
          - exp_labels: {severity: warning, state: waiting}
            exp_annotations:
              summary: "A payment that cannot be sent expires in 30m 0s"
              description: "`patience list --state waiting` says what holds it."
      - eval_time: 20m
        alertname: PatienceTransferOverdue
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "Transactions without a confirmation after 3 hours: 2"
              description: "`patience list --state paid` says which. They may still confirm, so do not pay them another way."

  - name: a short restart is no loss
    interval: 1m
    input_series:
      - series: patience_lnd_ready{job="patience"}
        values: 1 0 0 0 1 0x10
      - series: up{job="patience"}
        values: 1x15 0x10
    alert_rule_test:
      - {eval_time: 7m, alertname: PatienceLostLnd}
      - eval_time: 11m
        alertname: PatienceLostLnd
        exp_alerts:
          - exp_labels: {severity: critical, job: patience}
            exp_annotations:
              summary: "patienced cannot use lnd"
              description: "Nothing is sent, and deadlines still pass. Run `patience doctor`."
      - {eval_time: 19m, alertname: PatienceDown}
      - eval_time: 22m
        alertname: PatienceDown
        exp_alerts:
          - exp_labels: {severity: critical, job: patience}
            exp_annotations:
              summary: "Prometheus cannot scrape patienced"
              description: "The daemon is down, or its certificate or macaroon has changed. The other alerts are blind."
