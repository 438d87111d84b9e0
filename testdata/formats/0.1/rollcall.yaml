# A flag overrides a variable (web.http_port is ROLLCALL_WEB_HTTP_PORT), which
# overrides this file. Relative paths start from this folder.

# the format of this file
version: 1
# the test zone, which is also the site's name
zone: zone.lab
# public addresses of the zone's name servers
addresses: [127.0.0.1]
# local addresses to listen on; none means all
listen: [127.0.0.1]
# what to run: dns, web, collector, nats
roles: [dns, web, collector, nats]
# DNS answers, and HTTP requests, a second for one network; 0 lifts every limit
rate_limit: 200
# debug, info, warn or error
log_level: INFO
dns:
  # port for DNS, over UDP and TCP
  port: 0
web:
  # public addresses of the web role; none means those of the name servers
  addresses: []
  # port for HTTP
  http_port: 0
  # port for HTTPS
  https_port: 0
  # where the certificate comes from: acme (which accepts the CA's terms of service), self-signed or files
  tls: self-signed
  # PEM certificate chain, read again when it changes
  cert_file: tls/cert.pem
  # PEM private key of the certificate
  key_file: tls/key.pem
  acme:
    # the CA's directory URL
    directory: https://acme-v02.api.letsencrypt.org/directory
    # where the CA may write about the account; may be empty
    email: ""
    # PEM roots of a private CA's directory; empty means the system's
    root_file: ""
  # addresses or networks of load balancers that may name a client, by X-Forwarded-For or the PROXY protocol
  trusted_proxies: []
  # show the dashboards without the operator's login; whole resolver addresses and probes always need it
  public: false
  # minutes between a probe's tests, from 1 to 1440
  probe_minutes: 60
metrics:
  # IP:PORT for metrics and profiles; auto is the first free loopback port from 9453, off is none
  listen: auto
nats:
  # outside servers, as nats://user:password@host:4222,...; empty means the embedded one
  url: ""
  # disk for events that ClickHouse does not have yet
  stream_mib: 4096
  # outside servers that hold each event and the fleet's registry; 3 survives the loss of one
  replicas: 1
  # disk on this node for events that the outside servers do not have yet; 0 keeps none
  edge_mib: 0
  # a NATS user's .creds file
  credentials_file: ""
  # PEM authorities that sign the servers' certificates; setting it requires TLS
  ca_file: ""
  # PEM client certificate to show the servers
  cert_file: ""
  # PEM private key of the client certificate
  key_file: ""
clickhouse:
  # an outside server, as clickhouse://user:password@host:9000, or with a cluster several, as ...@host1:9000,host2:9000; empty means the embedded engine
  url: ""
  # the database, made if it is missing
  database: rollcall
  # the cluster in the servers' remote_servers to shard over; empty means a single server
  cluster: ""
  # make the cluster's tables Replicated ones, which need Keeper
  replicated: false
retention:
  # days to keep each DNS query
  queries_days: 30
  # days to keep each visit
  visits_days: 400
  # days to keep the counts that the dashboards show
  rollups_days: 3650
history:
  # poll a zone's keys and keep their history
  track: false
  # publish the history under the test zone
  publish: false
  # the zone whose keys are tracked
  zone: .
  # the history's name, directly under the test zone
  label: history
  # where the history is kept, read again when it changes
  state_file: history.json
  # files of saved keysets to start from; patterns such as keysets/*.zone work
  seed: []
  # entries to keep, dropping the oldest; 0 keeps all
  keep: 0
  # seconds between polls
  poll_seconds: 3600
  # a file of the root's name servers; empty means the system's
  root_hints: ""
  # resolvers to ask instead of iterating, as IP or IP:PORT
  forward: []
places:
  # .mmdb files that give an address's AS and country, read again when they change
  mmdb_files: []
  # users by AS and country, as APNIC's JSON or CSV or a plain CSV, read again when it changes
  population_file: ""
alerts:
  # URL that is sent JSON when a network goes dark or is not ready; empty means none
  webhook: ""
  # alert when the lower bound of a network's not-ready share passes this; 100 means never
  not_ready_percent: 20
  # days of visits behind that share, and behind the estimates in the metrics
  window_days: 7
# a dated list, none overlapping; want is trusted or dropped, dialect rfc8509 or draft
campaigns:
  - name: ksk-2017-retirement
    current: 38696
    watch: 20326
    want: dropped
    dialect: rfc8509
    due: 2027-01-27T00:00:00Z
