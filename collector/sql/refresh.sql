{{/* The background rollups. Each rebuild takes a [rebuilding]. */}}

{{define "stale"}}
SELECT toInt64(start), sum(has) AS now, sum(had) AS before
FROM
(
    SELECT start, max(facts) AS has, toUInt64(0) AS had FROM {{db}}.visit_counts WHERE span = {{.}} GROUP BY start
    UNION ALL SELECT start, max(queries), 0 FROM {{db}}.query_counts WHERE span = {{.}} GROUP BY start
    UNION ALL SELECT start, sum(arrivals), 0 FROM {{db}}.resolver_arrivals GROUP BY start
    UNION ALL SELECT start, 0, max(events) FROM {{db}}.rollup_progress GROUP BY start
)
GROUP BY start
HAVING now > before
ORDER BY start DESC
{{end}}

{{define "insert rollup_progress"}}INSERT INTO {{db}}.rollup_progress (start, events){{end}}

{{define "insert resolver_arrivals"}}INSERT INTO {{db}}.resolver_arrivals (start, arrivals){{end}}

{{define "insert visit_resolvers"}}INSERT INTO {{db}}.visit_resolvers (issued, visit, address, asn, network, country){{end}}

{{define "issued bucket"}}toStartOfInterval(issued, toIntervalSecond({{.Span}})){{end}}

{{/* Outcomes are empty for a visit that has no verdict to count. */}}
{{define "visits of buckets"}}(
    SELECT
        {{template "issued bucket" .}} AS bucket, issued, visit, source, current_key, watch_key, want, dialect,
        if(reported, outcomes, '') AS shown, prefix, asn, country, facts
    FROM {{db}}.visits
    WHERE {{template "issued bucket" .}} IN {{template "starts" .}}
){{end}}

{{/* Between these two goes a query for groups, each with its bucket, slice and
     share of the version. Every slice is written, so an emptied one is replaced. */}}
{{define "slices of"}}
INSERT INTO {{db}}.{{.Table}} (span, slice, start, version, groups)
SELECT
    {{.Span}}, slice, bucket,
    {{if .Versions}}transform(intDiv(toInt64(bucket), 86400) * 86400, [{{template "list" .Starts}}], [{{template "list" .Versions}}], 0){{else}}version{{end}},
    groups
FROM
(
SELECT
    bucket, {{if not .Versions}}sum(events) AS version,{{end}}
    groupArrayResample(0, {{.Slices}} + 1, 1)(({{.Keys | join}}, {{.Sums | join}}), slice) AS slices
FROM
(
{{- end}}
{{define "end of slices"}}
    GROUP BY ALL
)
GROUP BY bucket
)
ARRAY JOIN slices AS groups, range({{.Slices}} + 1) AS slice
{{- end}}

{{define "list"}}{{range $i, $n := .}}{{if $i}},{{end}}{{$n}}{{end}}{{end}}

{{/* A visit goes to its network's slice, and without its network to the last. */}}
{{define "by place"}}if(by_network, v.asn % {{.Slices}}, {{.Slices}}) AS slice, if(by_network, v.asn, 0) AS asn, v.country AS country{{end}}

{{define "fill prefix_counts"}}
{{template "slices of" .}}
    SELECT
        bucket, source, current_key, watch_key, want, dialect, shown AS outcomes, asn, country,
        cityHash64(prefix) AS voter, voter % {{.Slices}} AS slice, count() AS visits, sum(facts) AS events
    FROM {{template "visits of buckets" .}}
{{template "end of slices" .}}
{{end}}

{{/* The join is on the visit, so each shard can do its own part. */}}
{{define "visits with resolvers"}}
    FROM {{template "visits of buckets" .}} AS v
    INNER JOIN
    (
        SELECT issued, visit, groupArray((asn, network, home, member)) AS senders, sum(n) AS addresses
        FROM
        (
            SELECT
                issued, visit, asn, network, {{if eq .Table "address_counts"}}address{{else}}0{{end}} AS member,
                if(min(country) = max(country), min(country), '') AS home, count() AS n
            FROM {{db}}.visit_resolvers FINAL
            WHERE {{template "issued bucket" .}} IN {{template "starts" .}}
            GROUP BY issued, visit, asn, network, member
        )
        GROUP BY issued, visit
    ) AS r USING (issued, visit)
    ARRAY JOIN senders AS sender, arrayEnumerate(senders) AS nth
{{- end}}

{{define "by resolver" -}}
        bucket, source, current_key, watch_key, want, dialect, if(length(senders) = 1, shown, '') AS outcomes,
        sender.1 AS resolver_asn, sender.2 AS resolver_network, sender.3 AS resolver_country, count() AS visits
{{- end}}

{{define "fill resolver_counts"}}
{{template "slices of" .}}
    SELECT {{template "by resolver"}}, {{template "by place" .}}, sumIf(facts + addresses, nth = 1 AND by_network) AS events
    {{template "visits with resolvers" .}}
    ARRAY JOIN [true, false] AS by_network
{{template "end of slices" .}}
{{end}}

{{define "fill address_counts"}}
{{template "slices of" .}}
    SELECT
        {{template "by resolver"}}, sender.4 AS address,
        cityHash64(resolver_asn, resolver_network) % {{.Slices}} AS slice, sumIf(facts + addresses, nth = 1) AS events
    {{template "visits with resolvers" .}}
{{template "end of slices" .}}
{{end}}

{{define "hours of days"}}{{db}}.prefix_counts FINAL WHERE span = {{.Span}} AND toStartOfDay(start) IN {{template "starts" .}}{{end}}

{{define "day versions"}}
SELECT toInt64(toStartOfDay(start)) AS day, sum(version) FROM {{template "hours of days" .}} GROUP BY day
{{end}}

{{/* A ballot is one prefix on one day. Probes have their own, being no users. */}}
{{define "ballots"}}(
        SELECT
            start AS bucket, g.source AS source, g.current_key AS current_key, g.watch_key AS watch_key, g.want AS want,
            g.dialect AS dialect, g.outcomes AS outcomes, g.asn AS asn, g.country AS country, g.voter AS voter, g.visits AS n,
            outcomes IN ({{range $i, $letters := .Tested}}{{if $i}},{{end}}'{{$letters}}'{{end}}) AS tested,
            cityHash64(voter, toStartOfDay(start), source = 'probe', current_key, watch_key, want, dialect) AS ballot
        FROM (SELECT start, groups FROM {{template "hours of days" .}})
        ARRAY JOIN groups AS g
    )
{{- end}}

{{/* Starts are days here, and all of their hours are rebuilt. Ballots are many,
     so they are summed by network before each sum goes to its two slices. */}}
{{define "fill place_counts"}}
{{template "slices of" .}}
    SELECT
        bucket, source, current_key, watch_key, want, dialect, outcomes, {{template "by place" .}},
        sum(v.seen) AS visits, sum(v.weight) AS votes, votes AS peak, groupBitOr(v.sketch) AS prefixes
    FROM
    (
        SELECT
            bucket, source, current_key, watch_key, want, dialect, outcomes, asn, country,
            sum(n) AS seen, sumIf(n / greatest(total, n), tested) AS weight,
            groupBitOrIf(bitShiftLeft(toUInt256(1), toUInt8(bitShiftRight(voter, 56))), tested) AS sketch
        FROM {{template "ballots" .}} AS b
        LEFT JOIN (SELECT ballot, sum(n) AS total FROM {{template "ballots" .}} WHERE tested GROUP BY ballot) AS totals USING (ballot)
        GROUP BY ALL
    ) AS v
    ARRAY JOIN [true, false] AS by_network
{{template "end of slices" .}}
{{end}}

{{define "coarsen"}}
INSERT INTO {{db}}.{{.Table}} (span, slice, start, version, groups)
SELECT {{.Span}}, slice, bucket, sum(events), groupArrayIf(({{.Keys | join}}, {{.Sums | join}}), visits > 0)
FROM
(
    SELECT
        {{template "bucket" .}} AS bucket, slice, {{range .Keys}}g.{{.}} AS {{.}}, {{end}}
        sumIf(version, nth <= 1) AS events, sum(g.visits) AS visits
        {{- if eq .Table "place_counts"}},
        sum(g.votes) AS votes, {{if gt .Span 86400}}max(g.peak){{else}}votes{{end}} AS peak, groupBitOr(g.prefixes) AS prefixes
        {{- end}}
    FROM
    (
        SELECT slice, start, version, groups FROM {{db}}.{{.Table}} FINAL
        WHERE span = {{.Finer}} AND slice IN range({{.Slices}} + 1) AND {{template "bucket" .}} IN {{template "starts" .}}
    )
    LEFT ARRAY JOIN groups AS g, arrayEnumerate(groups) AS nth
    GROUP BY ALL
)
GROUP BY slice, bucket
{{end}}

{{define "fill signal_counts"}}
INSERT INTO {{db}}.signal_counts (span, start, signal, code, resolvers)
SELECT span, intDiv(toInt64(bucket), span) * span AS start, sent.1 AS signal, sent.2 AS code, uniqCombinedState(12)(resolver)
FROM
(
    SELECT DISTINCT toStartOfInterval(second, toIntervalSecond({{.Span}})) AS bucket, resolver, edns, dnssec_ok, dau, dhu, n3u
    FROM {{db}}.queries
    WHERE bucket IN {{template "starts" .}}
)
ARRAY JOIN arrayConcat(
    [('query', 0)],
    if(edns, [('opt', 0)], []),
    if({{template "signalling"}}, [('any', 0)], []),
    if(dnssec_ok, arrayConcat([('do', 0)], arrayMap(c -> ('dau', c), dau), arrayMap(c -> ('dhu', c), dhu), arrayMap(c -> ('n3u', c), n3u)), [])) AS sent
ARRAY JOIN [{{template "list" .Spans}}] AS span
GROUP BY span, start, signal, code
{{end}}
