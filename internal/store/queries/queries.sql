{{define "signalling"}}dnssec_ok AND (notEmpty(dau) OR notEmpty(dhu) OR notEmpty(n3u)){{end}}

{{/* Codes count only with DO set (RFC 6975 section 6), and once a query. */}}
{{define "by code"}}sumMapIf(mapFromArrays(arrayDistinct({{.}}), arrayMap(c -> n, arrayDistinct({{.}}))), dnssec_ok AND notEmpty({{.}})){{end}}

{{/* Queries come in few shapes, and making a map costs far more than counting. */}}
{{define "queries by shape"}}
SELECT second AS time, edns, dnssec_ok, malformed, dau, dhu, n3u, count() AS n
FROM $db.queries FINAL
WHERE toStartOfInterval(second, toIntervalSecond(@step)) IN @starts
GROUP BY ALL
{{end}}

{{define "signals sent"}}
SELECT time, resolver, sent.1 AS signal, sent.2 AS code
FROM
(
    SELECT DISTINCT toStartOfInterval(second, toIntervalSecond(@step)) AS time, resolver, edns, dnssec_ok, dau, dhu, n3u
    FROM $db.queries
    WHERE time IN @starts
)
ARRAY JOIN arrayConcat(
    [('query', 0)],
    if(edns, [('opt', 0)], []),
    if({{template "signalling"}}, [('any', 0)], []),
    if(dnssec_ok, arrayConcat([('do', 0)], arrayMap(c -> ('dau', c), dau), arrayMap(c -> ('dhu', c), dhu), arrayMap(c -> ('n3u', c), n3u)), [])) AS sent
{{end}}

{{/* The reads that take data take [rollup.Runs]. */}}

{{define "signals by query"}}
SELECT
    intDiv(toInt64(start), @step) * @step AS bucket,
    sum(queries), sum(with_opt), sum(with_do), sum(signalling), sum(malformed), sumMap(dau), sumMap(dhu), sumMap(n3u)
FROM $db.query_counts FINAL
WHERE {{.Buckets}}
GROUP BY bucket
ORDER BY bucket
{{end}}

{{define "signals by resolver"}}
SELECT intDiv(toInt64(start), @step) * @step AS bucket, signal, code, uniqCombinedMerge(12)(resolvers)
FROM $db.signal_counts
WHERE {{.Buckets}}
GROUP BY bucket, signal, code
{{end}}

{{define "senders"}}
SELECT resolver, uniqExact(time, id), max(dnssec_ok), arraySort(groupUniqArrayIf(test, test >= 0))
FROM $db.queries
WHERE {{.Hold "second"}} AND visit = toFixedString(unhex(@visit), 25)
GROUP BY resolver
ORDER BY min(time), resolver
{{end}}

{{define "egress"}}
SELECT visit, resolver
FROM $db.queries
WHERE {{.Hold "second"}} AND visit IN arrayMap(digits -> toFixedString(unhex(digits), 25), @visits)
GROUP BY visit, resolver
ORDER BY min(time), resolver
LIMIT @most BY visit
{{end}}
