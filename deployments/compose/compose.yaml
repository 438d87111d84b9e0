# Every role on one host, with NATS and ClickHouse embedded.
name: rollcall

services:
  rollcall:
    image: rollcall
    # No image is published, and a registry's of this name would be someone else's.
    pull_policy: never
    build:
      context: ../..
      dockerfile: deployments/docker/rollcall.Dockerfile
    command: [serve]
    restart: unless-stopped
    stop_grace_period: 90s
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    sysctls: {net.ipv4.ip_unprivileged_port_start: 0}
    ulimits: {nofile: 262144}
    tmpfs: [/tmp]
    volumes: ["data:/var/lib/rollcall"]
    # Naming the host's address keeps clear of systemd-resolved's port 53, and of
    # Docker's proxy for IPv6, which would hide the clients' addresses.
    ports:
      - "${ADDRESS:?set it to the IPv4 address of this host}:53:53/udp"
      - "${ADDRESS}:53:53/tcp"
      - "${ADDRESS}:80:80/tcp"
      - "${ADDRESS}:443:443/tcp"

volumes:
  data: {}
