-- A bucket is one row, so a rebuild replaces all of its groups at once. Its
-- version is the number of distinct events behind it. That only grows, so of
-- two rebuilds the one that saw more wins, whichever was written last.

CREATE TABLE IF NOT EXISTS {{db}}.visit_counts
(
    span     UInt32 COMMENT 'The length of the bucket in seconds',
    start    DateTime('UTC') CODEC(Delta, ZSTD),
    facts    UInt64 CODEC(ZSTD),
    groups   Array(Tuple(
        source      LowCardinality(String),
        current_key UInt16,
        watch_key   UInt16,
        want        LowCardinality(String),
        dialect     LowCardinality(String),
        reported    Bool,
        outcomes    LowCardinality(String),
        visits      UInt64,
        facts       UInt64)) CODEC(ZSTD),
    ingested DateTime('UTC') DEFAULT now() CODEC(Delta, ZSTD)
)
ENGINE = ReplacingMergeTree(facts)
ORDER BY (span, start)
{{.TTL "visit_counts"}}
SETTINGS {{template "durable"}}, index_granularity = 512;

CREATE TABLE IF NOT EXISTS {{db}}.query_counts
(
    span       UInt32 COMMENT 'The length of the bucket in seconds',
    start      DateTime('UTC') CODEC(Delta, ZSTD),
    queries    UInt64 CODEC(ZSTD),
    with_opt   UInt64 CODEC(ZSTD),
    with_do    UInt64 CODEC(ZSTD),
    malformed  UInt64 CODEC(ZSTD),
    signalling UInt64 CODEC(ZSTD),
    dau        Map(UInt8, UInt64) CODEC(ZSTD),
    dhu        Map(UInt8, UInt64) CODEC(ZSTD),
    n3u        Map(UInt8, UInt64) CODEC(ZSTD),
    ingested   DateTime('UTC') DEFAULT now() CODEC(Delta, ZSTD)
)
ENGINE = ReplacingMergeTree(queries)
ORDER BY (span, start)
{{.TTL "query_counts"}}
SETTINGS {{template "durable"}}, index_granularity = 512;

CREATE TABLE IF NOT EXISTS {{db}}.decisions
(
    want     LowCardinality(String),
    reported Bool,
    outcomes String,
    verdict  LowCardinality(String),
    class    LowCardinality(String),
    mixed    Bool,
    reason   LowCardinality(String)
)
ENGINE = ReplacingMergeTree
ORDER BY (want, reported, outcomes)
SETTINGS {{template "durable"}}
COMMENT 'Every combination of outcomes and what it means, filled in by Rollcall';
