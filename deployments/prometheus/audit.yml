# For "rollcall audit --listen", scraped in a job named rollcall-audit. The waits
# outlast two audits at the default of one every 15 minutes.
groups:
  - name: rollcall-audit
    rules:
      - alert: ResolverFailsValidation
        expr: rollcall_audit_verdict{verdict="broken"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.name }} cannot validate anything. Check its clock and its trust anchors."
      - alert: ResolverSilent
        expr: rollcall_audit_silent == 1
        for: 20m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.name }} does not answer, so its trust anchors are unknown."
      - alert: ResolverBreaksSoon
        expr: rollcall_audit_breaks_timestamp_seconds - time() < 14 * 86400
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.name }} will stop working within 14 days. Run rollcall check on it for the fix."
      - alert: ResolverNeedsFixing
        expr: rollcall_audit_bad_news == 1
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} fails, will fail, or could not be tested. Run rollcall check on it for the cause."
      - alert: ResolverUnconfirmed
        expr: rollcall_audit_unconfirmed == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.name }} does not show that it is safe. Run rollcall anchors on its host."
      - alert: ResolverAuditFailed
        expr: rollcall_audit_failed == 1
        labels: {severity: warning}
        annotations:
          summary: The last audit could not be made. Check the inventory and the exporter's log.
      - alert: ResolverAuditOld
        expr: time() - rollcall_audit_timestamp_seconds > 2 * 3600
        labels: {severity: warning}
        annotations:
          summary: The last complete audit is more than two hours old.
      - alert: ResolverAuditMissing
        expr: |
          absent(rollcall_audit_timestamp_seconds)
          or (up{job="rollcall-audit"} unless on (job, instance) rollcall_audit_timestamp_seconds)
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: There are no results of an audit. Check that the exporter runs and is scraped.
