{{/* The first two take what follows FROM. */}}

{{define "days"}}
SELECT start, g.asn, g.network, g.kind, g.lists, g.sources, g.totals
FROM {{.}}
ORDER BY start, g.sources DESC, g.lists
{{end}}

{{/* This is for one day. Networks are ranked by their sources that sent an old key and never the new. */}}
{{define "networks"}}
SELECT start, asn, network, one.1, one.2, one.3, one.4
FROM
(
    SELECT
        start, g.asn AS asn, g.network AS network, groupArray((g.kind, g.lists, g.sources, g.totals)) AS sent,
        sumIf(g.sources, g.kind = 'key-tags' AND hasAny(arrayFlatten(g.lists), @old) AND NOT has(arrayFlatten(g.lists), @new)) AS old_only,
        sumIf(g.sources, g.kind = 'key-tags') AS signalling, sum(g.sources) AS heard
    FROM {{.}}
    WHERE @asn = 0 OR g.asn = @asn
    GROUP BY start, asn, network
    ORDER BY old_only DESC, signalling DESC, heard DESC, asn, network
    LIMIT @most
)
ARRAY JOIN sent AS one
ORDER BY old_only DESC, signalling DESC, heard DESC, asn, network, one.3 DESC, one.2
{{end}}

{{/* A bucket of source_counts has the sum of its counts as its version. */}}
{{define "vantages"}}
SELECT vantage, start, queries, dnskey, lost, unreadable, toUInt64(greatest(begun, ended) - ended), toBool(2 * built < sum(by_source) OVER (PARTITION BY start))
FROM
(
    SELECT
        g.vantage AS vantage, start, sumIf(g.total, g.kind = 'queries') AS queries, sumIf(g.total, g.kind = 'dnskey') AS dnskey,
        sumIf(g.total, g.kind = 'lost') AS lost, sumIf(g.total, g.kind = 'unreadable') AS unreadable,
        sumIf(g.total, g.kind = 'begun') AS begun, sumIf(g.total, g.kind = 'ended') AS ended,
        sum(g.total) - lost - unreadable - begun - ended AS by_source
    FROM {{.From}}
    GROUP BY vantage, start
) AS v
LEFT JOIN (SELECT start, max(version) AS built FROM $db.source_counts WHERE {{.Hours.Buckets}} AND slice = 0 GROUP BY start) AS s USING (start)
ORDER BY start, vantage
{{end}}

{{/* The chosen senders go into the second statement as text, because a subquery
     would be run on each shard, over that shard's buckets alone. */}}
{{define "sender"}}{{if .BySource}}toString(g.address){{else}}concat(toString(g.asn), ' ', toString(g.network)){{end}}{{end}}

{{define "busiest senders"}}
SELECT {{template "sender" .}} AS sender
FROM {{.From}}
WHERE @anywhere OR g.vantage IN @vantages
GROUP BY sender
HAVING sum(g.total) >= @least
ORDER BY sum(g.total) DESC, sender
LIMIT @most
{{end}}

{{define "key queries"}}
SELECT
    {{template "sender" .}} AS sender, max(g.asn), argMax(g.network, g.asn), g.vantage AS vantage,
    sumMap([toInt64(start)], [g.total]).1, sumMap([toInt64(start)], [g.total]).2
FROM {{.From}}
WHERE sender IN @senders
GROUP BY sender, vantage
{{end}}

{{define "days with signals"}}
SELECT DISTINCT toInt64(toStartOfDay(start)) AS day FROM {{.}} ORDER BY day DESC LIMIT @most
{{end}}

{{/* Each list is cut down to the two keys, which is all that its standing needs. */}}
{{define "signalled" -}}
SELECT toStartOfDay(start) AS day, g.address AS address, groupUniqArray(arrayFilter(tag -> tag IN (@old, @new), g.codes)) AS lists
FROM {{.Signals}}
GROUP BY day, address
{{- end}}

{{define "tested" -}}
SELECT issued, visit, prefix, source, asn, country, transform(concat(want, outcomes), @evidence, @verdicts, @untested) AS verdict
FROM $db.visits AS g
WHERE toStartOfDay(issued) IN @days AND facts > 0 AND reported AND verdict != @untested AND {{.Where}}
{{- end}}

{{define "egress" -}}
SELECT issued, visit, toStartOfDay(issued) AS day, address FROM $db.visit_resolvers FINAL WHERE toStartOfDay(issued) IN @days
{{- end}}

{{define "matched addresses"}}
SELECT uniqExactIf(address, signalled), uniqExactIf(address, served), uniqExactIf(address, signalled AND served)
FROM
(
    SELECT address, max(side = 0) AS signalled, max(side = 1) AS served
    FROM
    (
        SELECT day, address, 0 AS side FROM ({{template "signalled" .}})
        UNION ALL
        SELECT day, address, 1 AS side FROM ({{template "egress"}}) AS e INNER JOIN ({{template "tested" .}}) AS v USING (issued, visit)
    )
    GROUP BY day, address
)
{{end}}

{{/* A prefix has one vote a day, as in place_counts. */}}
{{define "matched visits"}}
SELECT toUInt8(verdict), heard, toBool(silent > 0 AND notEmpty(heard)) AS partial, asn, toString(country), count(), sum(vote)
FROM
(
    SELECT issued, visit, verdict, asn, country, 1 / count() OVER (PARTITION BY prefix, toStartOfDay(issued), source = 'probe') AS vote
    FROM ({{template "tested" .}})
) AS v
LEFT JOIN
(
    SELECT issued, visit, arraySort(groupUniqArrayArray(lists)) AS heard, countIf(empty(lists)) AS silent
    FROM ({{template "egress"}}) AS e
    LEFT JOIN ({{template "signalled" .}}) AS s USING (day, address)
    GROUP BY issued, visit
) AS r USING (issued, visit)
GROUP BY verdict, heard, partial, asn, country
ORDER BY asn, country, verdict, heard, partial
{{end}}
