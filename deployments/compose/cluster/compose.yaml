# Two edges (DNS and web), two collectors, three NATS servers and two ClickHouse
# shards. Passwords go into URLs, so make them with "openssl rand -hex 24".
name: rollcall-cluster

x-settings: &settings
  ROLLCALL_NATS_URL: "nats://rollcall:${NATS_PASSWORD:?}@nats-1:4222,nats://rollcall:${NATS_PASSWORD}@nats-2:4222,nats://rollcall:${NATS_PASSWORD}@nats-3:4222"
  ROLLCALL_NATS_REPLICAS: "3"
  ROLLCALL_CLICKHOUSE_URL: "clickhouse://rollcall:${CLICKHOUSE_PASSWORD:?}@clickhouse-1:9000,clickhouse-2:9000"
  ROLLCALL_CLICKHOUSE_CLUSTER: rollcall

x-rollcall: &rollcall
  image: rollcall:slim
  # No image is published, and a registry's of this name would be someone else's.
  pull_policy: never
  environment: *settings
  restart: unless-stopped
  stop_grace_period: 90s
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  sysctls: {net.ipv4.ip_unprivileged_port_start: 0}
  ulimits: {nofile: 262144}
  tmpfs: [/tmp]
  volumes: ["folder:/var/lib/rollcall"]

# NATS parses a variable's value as part of its file, hence the inner quotes.
x-nats-settings: &nats-settings
  NATS_PASSWORD: '"${NATS_PASSWORD}"'
  NATS_ROUTES: '["nats://route:${NATS_PASSWORD}@nats-1:6222", "nats://route:${NATS_PASSWORD}@nats-2:6222", "nats://route:${NATS_PASSWORD}@nats-3:6222"]'

x-nats: &nats
  image: nats:2.15
  command: [--config, /etc/nats/nats.conf]
  restart: unless-stopped

x-clickhouse: &clickhouse
  image: clickhouse/clickhouse-server:26.7
  environment:
    CLICKHOUSE_USER: rollcall
    CLICKHOUSE_PASSWORD: "${CLICKHOUSE_PASSWORD}"
  restart: unless-stopped
  stop_grace_period: 90s
  ulimits: {nofile: 262144}

services:
  edge-1:
    <<: *rollcall
    command: [serve, --roles, "dns,web"]
    ports:
      - "${ADDRESS_1:?set it to an IPv4 address of this host}:53:53/udp"
      - "${ADDRESS_1}:53:53/tcp"
      - "${ADDRESS_1}:80:80/tcp"
      - "${ADDRESS_1}:443:443/tcp"
  edge-2:
    <<: *rollcall
    command: [serve, --roles, "dns,web"]
    ports:
      - "${ADDRESS_2:?set it to another IPv4 address of this host}:53:53/udp"
      - "${ADDRESS_2}:53:53/tcp"
      - "${ADDRESS_2}:80:80/tcp"
      - "${ADDRESS_2}:443:443/tcp"
  collector:
    <<: *rollcall
    # For the edges too: several builds of one tag would race.
    build:
      context: ../../..
      dockerfile: deployments/docker/rollcall.Dockerfile
      target: slim
    command: [serve, --roles, collector]
    deploy: {replicas: 2}

  nats-1:
    <<: *nats
    environment: {<<: *nats-settings, NATS_NAME: nats-1}
    volumes: ["nats-1:/data", "./nats.conf:/etc/nats/nats.conf:ro"]
  nats-2:
    <<: *nats
    environment: {<<: *nats-settings, NATS_NAME: nats-2}
    volumes: ["nats-2:/data", "./nats.conf:/etc/nats/nats.conf:ro"]
  nats-3:
    <<: *nats
    environment: {<<: *nats-settings, NATS_NAME: nats-3}
    volumes: ["nats-3:/data", "./nats.conf:/etc/nats/nats.conf:ro"]

  clickhouse-1:
    <<: *clickhouse
    volumes: ["clickhouse-1:/var/lib/clickhouse", "./clickhouse.xml:/etc/clickhouse-server/config.d/rollcall.xml:ro"]
  clickhouse-2:
    <<: *clickhouse
    volumes: ["clickhouse-2:/var/lib/clickhouse", "./clickhouse.xml:/etc/clickhouse-server/config.d/rollcall.xml:ro"]

volumes:
  folder: {}
  nats-1: {}
  nats-2: {}
  nats-3: {}
  clickhouse-1: {}
  clickhouse-2: {}
