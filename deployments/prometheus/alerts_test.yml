# Each alert is shown a healthy series and a faulty one.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_clock_skew_seconds', values: 0.1x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallClockSkew}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_clock_skew_seconds', values: 0x9 3x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallClockSkew
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The clocks of two web nodes differ by more than a second. Check NTP on both."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_nodes_left_out_total', values: 0x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallWebNodeLeftOut}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_nodes_left_out_total', values: 0x9 1x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallWebNodeLeftOut
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A web node fell silent, and visits no longer wait for its witnesses. The log names it."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_visits_waiting', values: 4x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallVisitsWaiting}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_visits_waiting', values: 0+5x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallVisitsWaiting
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Finished visits get no verdict, because this node cannot reach NATS or another web node."}
  - interval: 1m
    input_series:
      - {series: 'up{job="rollcall"}', values: 1x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallDown}
  - interval: 1m
    input_series:
      - {series: 'up{job="rollcall"}', values: 1x19 0x20}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallDown
        exp_alerts:
          - exp_labels: {severity: critical, job: rollcall}
            exp_annotations: {summary: "A Rollcall process does not answer."}
  - interval: 1m
    input_series:
      - {series: 'up{job="rollcall"}', values: 1x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallNotScraped}
  - interval: 1m
    input_series:
      - {series: 'up{job="rollcall"}', values: 1x9 stale}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallNotScraped
        exp_alerts:
          - exp_labels: {severity: critical, job: rollcall}
            exp_annotations: {summary: "Prometheus has no target in the job rollcall."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_bus_dropped_events_total', values: 7x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallEventsDropped}
  - interval: 1m
    input_series:
      - {series: 'rollcall_bus_dropped_events_total', values: 0x24 5x15}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallEventsDropped
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Events are being lost because NATS does not accept them. Check NATS and its disk."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_witnesses_total{result="lost"}', values: 7x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallWitnessesLost}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_witnesses_total{result="lost"}', values: _x25 1x15}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallWitnessesLost
        exp_alerts:
          - exp_labels: {severity: critical, result: lost}
            exp_annotations: {summary: "Connections for test names cannot be recorded, so visits end as untested. Check NATS."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_bus_publish_retries_total', values: 0x24 3x15}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallPublishRetries}
  - interval: 1m
    input_series:
      - {series: 'rollcall_bus_publish_retries_total', values: 0+2x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallPublishRetries
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Batches of events cannot be sent. Check the network path to NATS."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_collector_failures_total{step="write"}', values: 0x24 3x15}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallCollectorFailing}
  - interval: 1m
    input_series:
      - {series: 'rollcall_collector_failures_total{step="write"}', values: 0+2x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallCollectorFailing
        exp_alerts:
          - exp_labels: {severity: critical, step: write}
            exp_annotations: {summary: "The collector keeps failing, and events wait in NATS. Its log says why."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_bus_published_events_total', values: 0+50x40}
      - {series: 'rollcall_collector_lag_seconds_count', values: 0+10x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallNothingStored}
  - interval: 1m
    input_series:
      - {series: 'rollcall_bus_published_events_total', values: 0+50x40}
      - {series: 'rollcall_collector_lag_seconds_count', values: 0x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallNothingStored
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Events enter NATS, but none is stored. Either no collector is running, or all are waiting for ClickHouse."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_collector_batches_total{result="newer"}', values: 1x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallBatchSetAside}
  - interval: 1m
    input_series:
      - {series: 'rollcall_collector_batches_total{result="newer"}', values: _x25 1x15}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallBatchSetAside
        exp_alerts:
          - exp_labels: {severity: warning, result: newer}
            exp_annotations: {summary: "A batch was damaged, or came from a newer release. Upgrade the collectors first."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_collector_lag_seconds_sum', values: 0+20x40}
      - {series: 'rollcall_collector_lag_seconds_count', values: 0+10x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallFiguresLate}
  - interval: 1m
    input_series:
      - {series: 'rollcall_collector_lag_seconds_sum', values: 0+900x40}
      - {series: 'rollcall_collector_lag_seconds_count', values: 0+10x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallFiguresLate
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Events take over a minute to reach the dashboards."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_visits_total', values: 0+50x40}
      - {series: 'rollcall_web_reports_total', values: 0+40x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallNoReports}
  - interval: 1m
    input_series:
      - {series: 'rollcall_web_visits_total', values: 0+50x40}
      - {series: 'rollcall_web_reports_total', values: 9x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallNoReports
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Visits are being started, but none reports a result."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_dns_rate_limited_total{action="drop"}', values: 0+6x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallDNSRateLimited}
  - interval: 1m
    input_series:
      - {series: 'rollcall_dns_rate_limited_total{action="drop"}', values: 0+600x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallDNSRateLimited
        exp_alerts:
          - exp_labels: {severity: warning, action: drop}
            exp_annotations: {summary: "Queries are dropped by the rate limit. If a large resolver sends them, raise rate_limit."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_dns_panics_total', values: 1x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallDNSPanics}
  - interval: 1m
    input_series:
      - {series: 'rollcall_dns_panics_total', values: 0x24 1x15}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallDNSPanics
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A query made the name server panic. Its log has the details."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_alerts_failed_total', values: 2x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallWebhookFailing}
  - interval: 1m
    input_series:
      - {series: 'rollcall_alerts_failed_total', values: 0+1x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallWebhookFailing
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Alerts do not reach alerts.webhook."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_networks_dark', values: 0x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallNetworksDark}
  - interval: 1m
    input_series:
      - {series: 'rollcall_networks_dark', values: 0x9 2x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallNetworksDark
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Visits or validation have fallen sharply in a network. See the dashboard."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_dnskey_surges{of="sources"}', values: 0x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallKeyQueriesSurge}
  - interval: 1m
    input_series:
      - {series: 'rollcall_dnskey_surges{of="sources"}', values: 0x9 2x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallKeyQueriesSurge
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Queries for the root's keys have risen sharply, from one sender or from most networks. See the Signals page."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_networks_not_ready', values: 0x40}
    alert_rule_test:
      - {eval_time: 30m, alertname: RollcallNetworksNotReady}
  - interval: 1m
    input_series:
      - {series: 'rollcall_networks_not_ready', values: 0x9 2x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: RollcallNetworksNotReady
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The lower confidence bound of a network's not-ready share is above alerts.not_ready_percent. See the dashboard."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_probes_broken', values: 0x40}
    alert_rule_test:
      - {eval_time: 35m, alertname: RollcallProbesBroken}
  - interval: 1m
    input_series:
      - {series: 'rollcall_probes_broken', values: 0x9 2x30}
    alert_rule_test:
      - eval_time: 35m
        alertname: RollcallProbesBroken
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A probe has a resolver that cannot validate anything. See /fleet."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_probes_not_ready', values: 0x40}
    alert_rule_test:
      - {eval_time: 35m, alertname: RollcallProbesNotReady}
  - interval: 1m
    input_series:
      - {series: 'rollcall_probes_not_ready', values: 0x9 2x30}
    alert_rule_test:
      - eval_time: 35m
        alertname: RollcallProbesNotReady
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A probe has a resolver that is not ready. See /fleet."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_probes_silent', values: 0x40}
    alert_rule_test:
      - {eval_time: 35m, alertname: RollcallProbesSilent}
  - interval: 1m
    input_series:
      - {series: 'rollcall_probes_silent', values: 0x9 2x30}
    alert_rule_test:
      - eval_time: 35m
        alertname: RollcallProbesSilent
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A probe has stopped reporting, or has a resolver that does not answer. See /fleet."}
  - interval: 1m
    input_series:
      - {series: 'rollcall_estimate_timestamp_seconds', values: 1x40}
      - {series: 'rollcall_probes', values: 0x40}
    alert_rule_test:
      - {eval_time: 35m, alertname: RollcallProbesUnwatched}
  - interval: 1m
    input_series:
      - {series: 'rollcall_estimate_timestamp_seconds', values: 1x40}
    alert_rule_test:
      - eval_time: 35m
        alertname: RollcallProbesUnwatched
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The probes' results cannot be read, so no alert about them can fire. The collector's log says why."}
