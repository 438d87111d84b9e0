{{/* A row for each visit with optional tests, with the first attempt at each. It
     names the visit's resolvers only if they are all of one group. */}}
{{define "visits by prefix"}}
SELECT
    issued AS time, source, asn, country, cityHash64(prefix) AS voter, voter % @slice_count AS slice,
    if(reported AND substring(v.outcomes, 1, 1) NOT IN ('T', 'F', 'C'), substring(v.outcomes, 2, 1), '') AS bogus,
    arrayFirst(word -> position(word, ':') = 0, splitByChar(' ', v.optional)) AS optional,
    if(groups = 1, r.resolver_asn, 0) AS resolver_asn, if(groups = 1, r.resolver_network, toIPv6('::')) AS resolver_network,
    facts + optional_facts + addresses AS known
FROM
(
    SELECT issued, visit, source, reported, outcomes, optional, prefix, asn, country, facts, optional_facts
    FROM $db.visits
    WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts AND optional_facts > 0
) AS v
LEFT JOIN
(
    SELECT issued, visit, count() AS addresses, uniqExact(asn, network) AS groups, any(asn) AS resolver_asn, any(network) AS resolver_network
    FROM $db.visit_resolvers FINAL
    WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts
    GROUP BY issued, visit
) AS r USING (issued, visit)
{{end}}

{{/* A ballot is one prefix, one test and one day. The slices are those of place_counts.
     As in [algotest.Findings], time-outs on every large answer are failures if a small
     one came. */}}
{{define "votes by place"}}
WITH ballots AS
(
    SELECT
        start AS time, g.source AS source, g.asn AS network, g.country AS country, g.voter AS voter, g.visits AS n,
        g.resolver_asn AS resolver_asn, g.resolver_network AS resolver_network, test,
        substring(g.optional, @small + 1, 1) = 'R'
            AND arrayAll(at -> match(substring(g.optional, at + 1, 2), '^[FT]{2}$'), @large) AS lacks_tcp,
        concat(g.bogus, if(lacks_tcp AND has(@large, position), 'FF', substring(g.optional, position + 1, 2))) AS outcomes,
        n / sum(n) OVER (PARTITION BY voter, toStartOfDay(start), source = 'probe', test) AS vote
    FROM (SELECT start, groups FROM $db.test_prefix_counts FINAL WHERE span = 3600 AND toStartOfDay(start) IN @starts)
    ARRAY JOIN groups AS g
    ARRAY JOIN @tests AS test, @positions AS position
    WHERE concat(toString(test), outcomes) IN @tested
)
SELECT
    time, source, test, outcomes, country, resolver_asn, resolver_network, n AS seen, vote AS weight,
    bitShiftLeft(toUInt256(1), toUInt8(bitShiftRight(voter, 56))) AS sketch,
    if(by_network, network, 0) AS asn, if(by_network, network % @slice_count, @slice_count) AS slice
FROM ballots
ARRAY JOIN [true, false] AS by_network
{{end}}

{{/* The rest take a [visits.Selection]. */}}

{{define "where"}}has(@sources, g.source) AND (@country = '' OR g.country = @country) AND (@asn = 0 OR g.asn = @asn){{end}}

{{define "cells"}}
WITH transform(concat(toString(test), outcomes), @evidence, @verdicts, @untested) AS verdict
SELECT
    test, asn, country, sumResample(0, @verdict_count, 1)(visits, verdict), sumResample(0, @verdict_count, 1)(votes, verdict),
    max(peak), toUInt16(bitCount(groupBitOr(prefixes)))
FROM
(
    SELECT
        g.test AS test, g.asn AS asn, g.country AS country, g.outcomes AS outcomes,
        sum(g.visits) AS visits, sum(g.votes) AS votes, max(g.peak) AS peak, groupBitOr(g.prefixes) AS prefixes
    FROM {{.From}}
    WHERE {{template "where"}}
    GROUP BY ALL
)
GROUP BY test, asn, country
ORDER BY test, asn, country
{{end}}

{{define "resolvers"}}
WITH transform(concat(toString(g.test), g.outcomes), @evidence, @verdicts, @untested) AS verdict
SELECT g.resolver_asn AS asn, g.resolver_network AS network, sum(g.visits) AS served, sumResample(0, @verdict_count, 1)(g.visits, verdict)
FROM {{.From}}
WHERE {{template "where"}} AND g.test = @test AND (g.resolver_asn != 0 OR g.resolver_network != toIPv6('::'))
GROUP BY asn, network
ORDER BY served DESC, asn, network
LIMIT @most
{{end}}
