# Scrape every Rollcall process in a job named rollcall. A counter with labels
# appears with its first event, which increase() misses: hence "unless ... offset".
groups:
  - name: rollcall
    rules:
      - alert: RollcallDown
        expr: up{job="rollcall"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A Rollcall process does not answer.
      - alert: RollcallNotScraped
        expr: absent(up{job="rollcall"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Prometheus has no target in the job rollcall.
      - alert: RollcallEventsDropped
        expr: increase(rollcall_bus_dropped_events_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Events are being lost because NATS does not accept them. Check NATS and its disk.
      - alert: RollcallWitnessesLost
        expr: |
          increase(rollcall_web_witnesses_total{result="lost"}[10m]) > 0
          or (rollcall_web_witnesses_total{result="lost"} > 0 unless rollcall_web_witnesses_total{result="lost"} offset 10m)
        labels: {severity: critical}
        annotations:
          summary: Connections for test names cannot be recorded, so visits end as untested. Check NATS.
      - alert: RollcallPublishRetries
        expr: rate(rollcall_bus_publish_retries_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Batches of events cannot be sent. Check the network path to NATS.
      - alert: RollcallCollectorFailing
        expr: rate(rollcall_collector_failures_total[5m]) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: The collector keeps failing, and events wait in NATS. Its log says why.
      - alert: RollcallNothingStored
        expr: sum(rate(rollcall_bus_published_events_total[5m])) > 0 unless sum(rate(rollcall_collector_lag_seconds_count[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Events enter NATS, but none is stored. Either no collector is running, or all are waiting for ClickHouse.
      - alert: RollcallBatchSetAside
        expr: |
          increase(rollcall_collector_batches_total{result!="stored"}[10m]) > 0
          or (rollcall_collector_batches_total{result!="stored"} > 0 unless rollcall_collector_batches_total{result!="stored"} offset 10m)
        labels: {severity: warning}
        annotations:
          summary: A batch was damaged, or came from a newer release. Upgrade the collectors first.
      - alert: RollcallFiguresLate
        expr: rate(rollcall_collector_lag_seconds_sum[5m]) / rate(rollcall_collector_lag_seconds_count[5m]) > 60
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Events take over a minute to reach the dashboards.
      - alert: RollcallNoReports
        expr: sum(increase(rollcall_web_visits_total[15m])) > 100 unless sum(increase(rollcall_web_reports_total[15m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Visits are being started, but none reports a result.
      - alert: RollcallClockSkew
        expr: rollcall_web_clock_skew_seconds > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The clocks of two web nodes differ by more than a second. Check NTP on both.
      - alert: RollcallWebNodeLeftOut
        expr: increase(rollcall_web_nodes_left_out_total[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A web node fell silent, and visits no longer wait for its witnesses. The log names it.
      - alert: RollcallVisitsWaiting
        expr: delta(rollcall_web_visits_waiting[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Finished visits get no verdict, because this node cannot reach NATS or another web node.
      - alert: RollcallDNSRateLimited
        expr: rate(rollcall_dns_rate_limited_total{action="drop"}[5m]) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Queries are dropped by the rate limit. If a large resolver sends them, raise rate_limit.
      - alert: RollcallDNSPanics
        expr: increase(rollcall_dns_panics_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A query made the name server panic. Its log has the details.
      - alert: RollcallWebhookFailing
        expr: increase(rollcall_alerts_failed_total[15m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Alerts do not reach alerts.webhook.
      - alert: RollcallNetworksDark
        expr: max(rollcall_networks_dark) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Visits or validation have fallen sharply in a network. See the dashboard.
      - alert: RollcallKeyQueriesSurge
        expr: max(rollcall_dnskey_surges) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Queries for the root's keys have risen sharply, from one sender or from most networks. See the Signals page.
      - alert: RollcallNetworksNotReady
        expr: max(rollcall_networks_not_ready) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The lower confidence bound of a network's not-ready share is above alerts.not_ready_percent. See the dashboard.
      - alert: RollcallProbesBroken
        expr: max(rollcall_probes_broken) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A probe has a resolver that cannot validate anything. See /fleet.
      - alert: RollcallProbesNotReady
        expr: max(rollcall_probes_not_ready) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A probe has a resolver that is not ready. See /fleet.
      - alert: RollcallProbesSilent
        expr: max(rollcall_probes_silent) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: A probe has stopped reporting, or has a resolver that does not answer. See /fleet.
      - alert: RollcallProbesUnwatched
        expr: count(rollcall_estimate_timestamp_seconds) unless count(rollcall_probes)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The probes' results cannot be read, so no alert about them can fire. The collector's log says why.
