# Each alert is shown a healthy series and a faulty one.
rule_files: [audit.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="rollcall-audit", instance="a"}', values: 1x200}
      - {series: 'rollcall_audit_timestamp_seconds{job="rollcall-audit", instance="a"}', values: 0+60x200}
      - {series: 'rollcall_audit_failed', values: 0x200}
      - {series: 'rollcall_audit_verdict{name="ns1", verdict="ready"}', values: 1x200}
      # It misses one audit.
      - {series: 'rollcall_audit_silent{name="ns1"}', values: 0x165 1x15}
      - {series: 'rollcall_audit_bad_news{name="ns1"}', values: 0x165 1x15}
      - {series: 'rollcall_audit_unconfirmed{name="ns1"}', values: 0x200}
      - {series: 'rollcall_audit_breaks_timestamp_seconds{name="ns2"}', values: 9000000x200}
    alert_rule_test:
      - {eval_time: 3h, alertname: ResolverFailsValidation}
      - {eval_time: 3h, alertname: ResolverSilent}
      - {eval_time: 3h, alertname: ResolverBreaksSoon}
      - {eval_time: 3h, alertname: ResolverNeedsFixing}
      - {eval_time: 3h, alertname: ResolverUnconfirmed}
      - {eval_time: 3h, alertname: ResolverAuditFailed}
      - {eval_time: 3h, alertname: ResolverAuditOld}
      - {eval_time: 3h, alertname: ResolverAuditMissing}
  - interval: 1m
    input_series:
      - {series: 'rollcall_audit_timestamp_seconds', values: 0x200}
      - {series: 'rollcall_audit_failed', values: 1x200}
      - {series: 'rollcall_audit_verdict{name="ns1", verdict="broken"}', values: 1x200}
      - {series: 'rollcall_audit_silent{name="ns1"}', values: 1x200}
      - {series: 'rollcall_audit_bad_news{name="ns1"}', values: 1x200}
      - {series: 'rollcall_audit_unconfirmed{name="ns1"}', values: 1x200}
      - {series: 'rollcall_audit_breaks_timestamp_seconds{name="ns1"}', values: 900000x200}
      - {series: 'up{job="rollcall-audit", instance="b"}', values: 0x200}
    alert_rule_test:
      - eval_time: 3h
        alertname: ResolverFailsValidation
        exp_alerts:
          - exp_labels: {severity: critical, name: ns1, verdict: broken}
            exp_annotations: {summary: "ns1 cannot validate anything. Check its clock and its trust anchors."}
      - eval_time: 3h
        alertname: ResolverSilent
        exp_alerts:
          - exp_labels: {severity: critical, name: ns1}
            exp_annotations: {summary: "ns1 does not answer, so its trust anchors are unknown."}
      - eval_time: 3h
        alertname: ResolverBreaksSoon
        exp_alerts:
          - exp_labels: {severity: critical, name: ns1}
            exp_annotations: {summary: "ns1 will stop working within 14 days. Run rollcall check on it for the fix."}
      - eval_time: 3h
        alertname: ResolverNeedsFixing
        exp_alerts:
          - exp_labels: {severity: warning, name: ns1}
            exp_annotations: {summary: "ns1 fails, will fail, or could not be tested. Run rollcall check on it for the cause."}
      - eval_time: 3h
        alertname: ResolverUnconfirmed
        exp_alerts:
          - exp_labels: {severity: info, name: ns1}
            exp_annotations: {summary: "ns1 does not show that it is safe. Run rollcall anchors on its host."}
      - eval_time: 3h
        alertname: ResolverAuditFailed
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The last audit could not be made. Check the inventory and the exporter's log."}
      - eval_time: 3h
        alertname: ResolverAuditOld
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The last complete audit is more than two hours old."}
      - eval_time: 3h
        alertname: ResolverAuditMissing
        exp_alerts:
          - exp_labels: {severity: warning, job: rollcall-audit, instance: b}
            exp_annotations: {summary: "There are no results of an audit. Check that the exporter runs and is scraped."}
