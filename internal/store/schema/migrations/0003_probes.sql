-- A probe sends a result until it is acknowledged, so copies differ in when they
-- were received. The version falls with that time, and the first copy stands.

CREATE TABLE IF NOT EXISTS {{db}}.probe_results
(
    probe       LowCardinality(String),
    sequence    UInt64 CODEC(Delta, ZSTD),
    id          String CODEC(ZSTD),
    measured    DateTime64(6, 'UTC') COMMENT 'By the clock of the probe' CODEC(Delta, ZSTD),
    received    DateTime64(6, 'UTC') CODEC(Delta, ZSTD),
    trigger     LowCardinality(String),
    current_key UInt16,
    watch_key   UInt16,
    want        LowCardinality(String),
    dialect     LowCardinality(String),
    outcomes    LowCardinality(String) COMMENT 'Of the resolvers taken together',
    prefix      String CODEC(ZSTD),
    asn         UInt32 CODEC(ZSTD),
    country     LowCardinality(String),
    `tested.system`    Array(Bool) COMMENT 'True for the system, false for a resolver',
    `tested.address`   Array(String) CODEC(ZSTD),
    `tested.visit`     Array(FixedString(25)) COMMENT 'All zeros for none' CODEC(ZSTD),
    `tested.outcomes`  Array(String) CODEC(ZSTD),
    `tested.diagnosis` Array(String) CODEC(ZSTD),
    `tested.queries`   Array(String) COMMENT 'JSON' CODEC(ZSTD),
    earliness   Int64 MATERIALIZED -toUnixTimestamp64Micro(received) CODEC(Delta, ZSTD),
    ingested    DateTime('UTC') DEFAULT now() CODEC(ZSTD)
)
ENGINE = ReplacingMergeTree(earliness)
PARTITION BY toMonday(ingested)
PRIMARY KEY (probe, sequence)
ORDER BY (probe, sequence, id)
{{.TTL "probe_results"}}
SETTINGS {{template "durable"}}, {{template "expires by part"}}, index_granularity = 512;
