{{/* A visit with optional tests alone has lost its issue and its report, and
     counts nowhere but in test_counts. */}}
{{define "visits"}}
SELECT issued AS time, visit, source, current_key, watch_key, want, dialect, reported, outcomes, prefix, asn, country, facts
FROM $db.visits
WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts AND facts > 0
{{end}}

{{define "seconds with optional tests"}}
SELECT DISTINCT toInt64(issued) FROM $db.visit_facts WHERE issued IN @starts AND suite = 1
{{end}}

{{define "visits with optional tests"}}
SELECT issued AS time, source, country, asn, if(reported, v.outcomes, '') AS outcomes, optional, facts, optional_facts
FROM $db.visits AS v
WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts AND optional_facts > 0
{{end}}

{{define "visits by prefix"}}
SELECT
    issued AS time, source, current_key, watch_key, want, dialect, if(reported, v.outcomes, '') AS outcomes, asn, country,
    cityHash64(prefix) AS voter, voter % @slice_count AS slice, facts
FROM $db.visits AS v
WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts AND facts > 0
{{end}}

{{/* A ballot is one prefix on one day. Probes have their own, being no users.
     Ballots are many, so they are summed by network first. Each sum then goes to
     its network's slice, and without its network to the last. */}}
{{define "votes by place"}}
WITH ballots AS
(
    SELECT
        start AS time, g.source AS source, g.current_key AS current_key, g.watch_key AS watch_key, g.want AS want,
        g.dialect AS dialect, g.outcomes AS outcomes, g.asn AS network, g.country AS country, g.voter AS voter, g.visits AS n,
        outcomes IN @tested AS tested,
        cityHash64(voter, toStartOfDay(start), source = 'probe', current_key, watch_key, want, dialect) AS ballot
    FROM (SELECT start, groups FROM $db.prefix_counts FINAL WHERE span = 3600 AND toStartOfDay(start) IN @starts)
    ARRAY JOIN groups AS g
)
SELECT
    time, source, current_key, watch_key, want, dialect, outcomes, country, seen, weight, sketch,
    if(by_network, network, 0) AS asn, if(by_network, network % @slice_count, @slice_count) AS slice
FROM
(
    SELECT
        time, source, current_key, watch_key, want, dialect, outcomes, network, country,
        sum(n) AS seen, sumIf(n / greatest(total, n), tested) AS weight,
        groupBitOrIf(bitShiftLeft(toUInt256(1), toUInt8(bitShiftRight(voter, 56))), tested) AS sketch
    FROM ballots AS b
    LEFT JOIN (SELECT ballot, sum(n) AS total FROM ballots WHERE tested GROUP BY ballot) AS totals USING (ballot)
    GROUP BY ALL
)
ARRAY JOIN [true, false] AS by_network
{{end}}
