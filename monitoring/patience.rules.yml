# Each rule drops the reason label, so that a change of reason does not restart its clock.
groups:
  - name: patience
    rules:
      - alert: PatiencePaymentStuck
        expr: sum without (reason) (patience_unfinished_payments{state="sending", reason=~"stuck|lnd_unavailable"}) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Payments with no outcome from lnd: {{ $value }}"
          description: "See `patience list --state sending`. They may still settle, so do not pay them another way."

      # Waiting for a cheaper route until the last call is the plan, so only
      # payments that cannot be sent count.
      - alert: PatienceDeadlineNear
        expr: >-
          min without (reason) (patience_next_deadline_seconds{state="waiting",
          reason=~"over_cap|no_liquidity|backoff|payee_offline|throttled|invoice_unavailable|lnd_unavailable|paused|budget|store_error|clock"}
          or (patience_next_deadline_seconds{state="waiting", reason="onchain"} unless on (job, instance) patience_blocked_transfers == 0)) < 3600
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "A payment that cannot be sent expires in {{ $value | humanizeDuration }}"
          description: "`patience list --state waiting` says what holds it."

      - alert: PatienceTransferOverdue
        expr: patience_overdue_transfers > 0
        labels:
          severity: warning
        annotations:
          summary: "Transactions without a confirmation after 3 hours: {{ $value }}"
          description: "`patience list --state paid` says which. They may still confirm, so do not pay them another way."

      - alert: PatienceLostLnd
        expr: patience_lnd_ready == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "patienced cannot use lnd"
          description: "Nothing is sent, and deadlines still pass. Run `patience doctor`."

      - alert: PatienceDown
        expr: up{job="patience"} == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus cannot scrape patienced"
          description: "The daemon is down, or its certificate or macaroon has changed. The other alerts are blind."
