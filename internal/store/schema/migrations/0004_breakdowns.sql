CREATE TABLE IF NOT EXISTS {{db}}.visit_resolvers
(
    issued   DateTime('UTC') CODEC(Delta, ZSTD),
    visit    FixedString(25) CODEC(ZSTD),
    address  IPv6 COMMENT 'IPv4 addresses are mapped' CODEC(ZSTD),
    asn      UInt32 CODEC(ZSTD),
    network  IPv6 COMMENT 'Where the /24 or /48 starts if asn is 0, or else ::' CODEC(ZSTD),
    country  LowCardinality(String),
    ingested DateTime('UTC') DEFAULT now() CODEC(ZSTD)
)
ENGINE = ReplacingMergeTree(asn)
PARTITION BY toDate(ingested)
PRIMARY KEY issued
ORDER BY (issued, visit, address)
{{.TTL "visit_resolvers"}}
SETTINGS {{template "durable"}}, {{template "expires by part"}};

-- A redelivery adds to this too. It marks a bucket as changed and is in no figure.
CREATE TABLE IF NOT EXISTS {{db}}.resolver_arrivals
(
    start    DateTime('UTC') CODEC(Delta, ZSTD),
    arrivals SimpleAggregateFunction(sum, UInt64) CODEC(ZSTD),
    ingested SimpleAggregateFunction(max, DateTime('UTC')) DEFAULT now() CODEC(Delta, ZSTD)
)
ENGINE = AggregatingMergeTree
ORDER BY start
{{.TTL "resolver_arrivals"}}
SETTINGS {{template "durable"}};

CREATE TABLE IF NOT EXISTS {{db}}.rollup_progress
(
    start    DateTime('UTC') CODEC(Delta, ZSTD),
    events   UInt64 COMMENT 'How many the five minutes had before their last rebuild' CODEC(ZSTD),
    ingested DateTime('UTC') DEFAULT now() CODEC(Delta, ZSTD)
)
ENGINE = ReplacingMergeTree(events)
ORDER BY start
{{.TTL "rollup_progress"}}
SETTINGS {{template "durable"}};

{{define "sliced columns"}}
    span     UInt32 COMMENT 'The length of the bucket in seconds',
    slice    UInt8,
    start    DateTime('UTC') CODEC(Delta, ZSTD),
    version  UInt64 CODEC(ZSTD),
    ingested DateTime('UTC') DEFAULT now() CODEC(Delta, ZSTD),
    groups   Array(Tuple(
        source      LowCardinality(String),
        current_key UInt16,
        watch_key   UInt16,
        want        LowCardinality(String),
        dialect     LowCardinality(String),
        outcomes    LowCardinality(String),
{{- end}}

{{- define "sliced engine"}}
ENGINE = ReplacingMergeTree(version)
ORDER BY (span, slice, start)
{{.}}
SETTINGS {{template "durable"}}, index_granularity = 128, index_granularity_bytes = 262144
{{- end}}

CREATE TABLE IF NOT EXISTS {{db}}.prefix_counts
(
    {{- template "sliced columns"}}
        asn     UInt32,
        country LowCardinality(String),
        voter   UInt64,
        visits  UInt64)) CODEC(ZSTD)
)
{{- template "sliced engine" (.TTL "prefix_counts")}};

CREATE TABLE IF NOT EXISTS {{db}}.place_counts
(
    {{- template "sliced columns"}}
        asn      UInt32,
        country  LowCardinality(String),
        visits   UInt64,
        votes    Float64,
        peak     Float64,
        prefixes UInt256))
)
{{- template "sliced engine" (.TTL "place_counts")}};

CREATE TABLE IF NOT EXISTS {{db}}.resolver_counts
(
    {{- template "sliced columns"}}
        asn              UInt32,
        country          LowCardinality(String),
        resolver_asn     UInt32,
        resolver_network IPv6,
        resolver_country LowCardinality(String),
        visits           UInt64))
)
{{- template "sliced engine" (.TTL "resolver_counts")}};

CREATE TABLE IF NOT EXISTS {{db}}.address_counts
(
    {{- template "sliced columns"}}
        address          IPv6,
        resolver_asn     UInt32,
        resolver_network IPv6,
        resolver_country LowCardinality(String),
        visits           UInt64))
)
{{- template "sliced engine" (.TTL "address_counts")}};

-- A set of resolvers only grows, and a union is the same however often and in
-- whatever order it is taken, so these buckets need no version.
CREATE TABLE IF NOT EXISTS {{db}}.signal_counts
(
    span      UInt32 COMMENT 'The length of the bucket in seconds',
    start     DateTime('UTC') CODEC(Delta, ZSTD),
    signal    LowCardinality(String) COMMENT 'query, opt, do, any, dau, dhu or n3u',
    code      UInt8,
    resolvers AggregateFunction(uniqCombined(12), IPv6),
    ingested  SimpleAggregateFunction(max, DateTime('UTC')) DEFAULT now() CODEC(Delta, ZSTD)
)
ENGINE = AggregatingMergeTree
ORDER BY (span, start, signal, code)
{{.TTL "signal_counts"}}
SETTINGS {{template "durable"}}, index_granularity = 128;

CREATE TABLE IF NOT EXISTS {{db}}.incidents
(
    kind     LowCardinality(String) COMMENT 'dropped, damaged, newer or lag',
    id       UInt64 CODEC(ZSTD),
    time     DateTime64(6, 'UTC') CODEC(ZSTD),
    node     LowCardinality(String),
    amount   UInt64 COMMENT 'Events, batches or microseconds' CODEC(ZSTD),
    ingested DateTime('UTC') DEFAULT now() CODEC(ZSTD)
)
ENGINE = ReplacingMergeTree
ORDER BY (kind, id)
{{.TTL "incidents"}}
SETTINGS {{template "durable"}};
