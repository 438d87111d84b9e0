# The Secret rollcall-urls adds ROLLCALL_NATS_URL and ROLLCALL_CLICKHOUSE_URL.
apiVersion: v1
kind: ConfigMap
metadata:
  name: rollcall
data:
  ROLLCALL_DIR: /data/rollcall
  ROLLCALL_METRICS_LISTEN: "0.0.0.0:9453"
  ROLLCALL_NATS_REPLICAS: "3"
  # Remove this for a single ClickHouse server.
  ROLLCALL_CLICKHOUSE_CLUSTER: rollcall
