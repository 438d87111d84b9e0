-- The active algorithm tests. Facts are keyed like visit_facts and shard with
-- them by visit. Buckets are versioned like visit_counts.

CREATE TABLE IF NOT EXISTS {{db}}.algorithm_facts
(
    issued   DateTime('UTC') CODEC(Delta, ZSTD),
    visit    FixedString(25) CODEC(ZSTD),
    kind     LowCardinality(String) COMMENT 'witness or report',
    time     DateTime64(6, 'UTC') CODEC(Delta, ZSTD),
    name     Int8 COMMENT 'Of a witness, from 0 in the order of outcomes, or -1' CODEC(ZSTD),
    outcomes String COMMENT 'Of a report: R, F, T, or - if not tried, for the valid and the bogus name of each test' CODEC(ZSTD),
    ingested DateTime('UTC') DEFAULT now() CODEC(ZSTD)
)
ENGINE = ReplacingMergeTree
PARTITION BY toMonday(ingested)
PRIMARY KEY (issued, visit)
ORDER BY (issued, visit, kind, name, time, outcomes)
{{.TTL "algorithm_facts"}}
SETTINGS {{template "durable"}}, {{template "expires by part"}};

CREATE TABLE IF NOT EXISTS {{db}}.algorithm_counts
(
    span     UInt32 COMMENT 'The length of the bucket in seconds',
    start    DateTime('UTC') CODEC(Delta, ZSTD),
    facts    UInt64 CODEC(ZSTD),
    groups   Array(Tuple(
        source  LowCardinality(String),
        country LowCardinality(String),
        asn     UInt32,
        five    LowCardinality(String),
        pairs   LowCardinality(String),
        visits  UInt64,
        facts   UInt64)) CODEC(ZSTD),
    ingested DateTime('UTC') DEFAULT now() CODEC(Delta, ZSTD)
)
ENGINE = ReplacingMergeTree(facts)
ORDER BY (span, start)
{{.TTL "algorithm_counts"}}
SETTINGS {{template "durable"}}, index_granularity = 512;
