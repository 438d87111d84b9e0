{{/* Each read takes a [reading]. */}}

{{define "placed"}}(? OR g.country = ?) AND (? OR g.asn = ?){{end}}

{{define "groups"}}
FROM (SELECT start, groups FROM {{db}}.{{.Table}} FINAL WHERE {{template "runs" .Runs}}{{if .Sliced}} AND has(?, slice){{end}})
ARRAY JOIN groups AS g
WHERE {{template "asked"}}{{if .Sliced}} AND {{template "placed"}}{{end}}
{{- end}}

{{define "shown"}}{{if .Sliced}}g.outcomes{{else}}if(g.reported, g.outcomes, ''){{end}}{{end}}

{{define "readiness"}}
SELECT g.want, {{template "shown" .}} AS shown, sum(g.visits)
{{template "groups" .}}
GROUP BY g.want, shown
{{end}}

{{define "timeline"}}
SELECT intDiv(toInt64(start), {{.Step}}) * {{.Step}} AS bucket, g.want, {{template "shown" .}} AS shown, sum(g.visits)
{{template "groups" .}} AND shown != ''
GROUP BY bucket, g.want, shown
ORDER BY bucket
{{end}}

{{/* The table is that of the Go function that decides, as indexes of verdicts. */}}
{{define "verdict"}}transform(concat(want, outcomes),
    [{{range $i, $key := .Verdicts.Keys}}{{if $i}},{{end}}'{{$key}}'{{end}}],
    [{{template "list" .Verdicts.Indexes}}], {{.Verdicts.Untested}})
{{- end}}

{{define "by verdict"}}sumResample(0, {{.Verdicts.Count}}, 1){{end}}

{{define "cells"}}
WITH {{template "verdict" .}} AS verdict
SELECT
    asn, country, {{template "by verdict" .}}(visits, verdict), {{template "by verdict" .}}(votes, verdict),
    max(peak), toUInt16(bitCount(groupBitOr(prefixes)))
FROM
(
    SELECT
        g.asn AS asn, g.country AS country, g.want AS want, g.outcomes AS outcomes,
        sum(g.visits) AS visits, sum(g.votes) AS votes, max(g.peak) AS peak, groupBitOr(g.prefixes) AS prefixes
    {{template "groups" .}} AND g.outcomes != ''
    GROUP BY ALL
)
GROUP BY asn, country
ORDER BY asn, country
{{end}}

{{define "resolver groups"}}
WITH {{template "verdict" .}} AS verdict
SELECT
    asn, address, if(min(country) = max(country), min(country), ''),
    sum(visits) AS served, {{template "by verdict" .}}(if(outcomes = '', 0, visits), verdict)
FROM
(
    SELECT
        g.resolver_asn AS asn, g.resolver_country AS country, g.want AS want, g.outcomes AS outcomes, sum(g.visits) AS visits,
{{- if .Sliced}}
        g.resolver_network AS address
    {{template "groups" .}}
{{- else}}
        g.address AS address
    FROM
    (
        SELECT groups FROM {{db}}.address_counts FINAL
        WHERE {{template "runs" .Runs}} AND slice = cityHash64(toUInt32(?), toIPv6(?)) % {{.Slices}}
    )
    ARRAY JOIN groups AS g
    WHERE g.resolver_asn = ? AND g.resolver_network = toIPv6(?) AND {{template "asked"}}
{{- end}}
    GROUP BY ALL
)
GROUP BY asn, address
ORDER BY served DESC, asn, address
LIMIT {{.Limit}}
{{end}}

{{define "signals by query"}}
SELECT
    intDiv(toInt64(start), {{.Step}}) * {{.Step}} AS bucket,
    sum(queries), sum(with_opt), sum(with_do), sum(signalling), sum(malformed), sumMap(dau), sumMap(dhu), sumMap(n3u)
FROM {{db}}.query_counts FINAL
WHERE {{template "runs" .Runs}}
GROUP BY bucket
ORDER BY bucket
{{end}}

{{define "signals by resolver"}}
SELECT intDiv(toInt64(start), {{.Step}}) * {{.Step}} AS bucket, signal, code, uniqCombinedMerge(12)(resolvers)
FROM {{db}}.signal_counts
WHERE {{template "runs" .Runs}}
GROUP BY bucket, signal, code
{{end}}
