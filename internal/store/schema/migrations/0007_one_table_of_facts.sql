-- Algorithm tests become rows 5 to 24 of the catalogue, in the optional suite.
-- Rows keep their time of ingest, and a second copy is the same row.

INSERT INTO $db.visit_facts (issued, visit, source, current_key, watch_key, want, dialect, kind, time, test, outcomes, suite, ingested)
WITH reinterpretAsUInt8(substring(visit, 6, 1)) AS flags
SELECT
    issued, visit,
    ['beacon', 'check', 'probe'][1 + bitAnd(flags, 15)],
    byteSwap(reinterpretAsUInt16(substring(visit, 7, 2))),
    byteSwap(reinterpretAsUInt16(substring(visit, 9, 2))),
    ['trusted', 'dropped'][1 + bitTest(flags, 4)],
    ['rfc8509', 'draft'][1 + bitTest(flags, 5)],
    kind, time, if(name < 0, name, name + 5), replaceRegexpOne(concat('-----', outcomes), '-+$', ''), 1, ingested
FROM $db.algorithm_facts
SETTINGS max_partitions_per_insert_block = 0, max_execution_time = 0;

INSERT INTO $db.test_counts (span, start, facts, groups, ingested)
SELECT
    span, start, facts,
    CAST(
        arrayMap(g -> (g.source, g.country, g.asn, g.five, replaceRegexpOne(concat('-----', g.pairs), '-+$', ''), g.visits), groups),
        'Array(Tuple(source String, country String, asn UInt32, outcomes String, optional String, visits UInt64))'),
    ingested
FROM $db.algorithm_counts
SETTINGS max_execution_time = 0;

DROP TABLE IF EXISTS $db.algorithm_facts SETTINGS max_table_size_to_drop = 0;

DROP TABLE IF EXISTS $db.algorithm_counts SETTINGS max_table_size_to_drop = 0;
