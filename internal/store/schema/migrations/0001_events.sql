-- Each table's sorting key is the identity of an event, so FINAL shows an event
-- once however often it was delivered. Partitions and retention follow the time
-- of ingest, because the times in events may be virtual.

CREATE TABLE IF NOT EXISTS {{db}}.queries
(
    second            DateTime('UTC') CODEC(Delta, ZSTD),
    visit             FixedString(25) COMMENT 'All zeros unless the name holds a live id' CODEC(ZSTD),
    time              DateTime64(6, 'UTC') CODEC(Delta, ZSTD),
    id                UInt64 CODEC(Delta, ZSTD),
    resolver          IPv6 COMMENT 'IPv4 addresses are mapped' CODEC(ZSTD),
    tcp               Bool,
    name              String CODEC(ZSTD),
    type              UInt16 CODEC(ZSTD),
    rcode             UInt16 CODEC(ZSTD),
    test              Int8 COMMENT 'From 0 in the order of outcomes, or -1' CODEC(ZSTD),
    edns              Bool,
    dnssec_ok         Bool,
    checking_disabled Bool,
    udp_size          UInt16 CODEC(ZSTD),
    client_subnet     String CODEC(ZSTD),
    dau               Array(UInt8),
    dhu               Array(UInt8),
    n3u               Array(UInt8),
    key_tags          Array(Array(UInt16)),
    malformed         UInt8,
    ingested          DateTime('UTC') DEFAULT now() CODEC(ZSTD),
    INDEX by_visit visit TYPE bloom_filter(0.01) GRANULARITY 1
)
ENGINE = ReplacingMergeTree
PARTITION BY toDate(ingested)
PRIMARY KEY second
ORDER BY (second, visit, time, id)
{{.TTL "queries"}}
SETTINGS {{template "durable"}}, {{template "expires by part"}};

CREATE TABLE IF NOT EXISTS {{db}}.visit_facts
(
    issued      DateTime('UTC') CODEC(Delta, ZSTD),
    visit       FixedString(25) CODEC(ZSTD),
    source      LowCardinality(String),
    current_key UInt16,
    watch_key   UInt16,
    want        LowCardinality(String),
    dialect     LowCardinality(String),
    kind        LowCardinality(String) COMMENT 'issue, witness or report',
    time        DateTime64(6, 'UTC') CODEC(Delta, ZSTD),
    test        Int8 COMMENT 'Of a witness, or -1' CODEC(ZSTD),
    tls         Bool COMMENT 'Of a witness',
    outcomes    LowCardinality(String) COMMENT 'Of a report: R, F or T for each test',
    prefix      String CODEC(ZSTD),
    asn         UInt32 CODEC(ZSTD),
    country     LowCardinality(String),
    ingested    DateTime('UTC') DEFAULT now() CODEC(ZSTD)
)
ENGINE = ReplacingMergeTree
PARTITION BY toMonday(ingested)
PRIMARY KEY (issued, visit)
ORDER BY (issued, visit, kind, test, time, tls, outcomes, prefix, asn, country)
{{.TTL "visit_facts"}}
SETTINGS {{template "durable"}}, {{template "expires by part"}};
