{{/* Each takes a [synthesis]. A cell is the visits of one kind from one network
     in one hour. They share a prefix, a resolver and the hour's first second. */}}

{{define "create cells"}}
CREATE OR REPLACE TABLE cells ENGINE = Memory AS
WITH
    toUInt32(1 + number % {{.Networks}}) AS network,
    1 + intDiv(number, {{.Networks}}) % {{len .Kinds}} AS nth,
    {{.From}} + 3600 * intDiv(number, {{.Networks}} * {{len .Kinds}}) AS hour,
    cityHash64(hour, network, nth) AS dice,
    [{{range $i, $k := .Kinds}}{{if $i}},{{end}}{{$k.Share}}{{end}}][nth] * {{.FirstRate}} / network AS expected,
    [{{range $i, $k := .Kinds}}{{if $i}},{{end}}{{$k.Public}}{{end}}][nth] AS public
SELECT
    toDateTime(hour, 'UTC') AS start, toUInt8(nth - 1) AS kind, network AS asn,
    toUInt32({{.VisitorBase}} + network * 65536 + intHash32(dice) % least(256, 4 + intDiv(20000, network)) * 256) AS prefix,
    toUInt32({{.ResolverBase}} + if(public = 0, network, public) * {{.ResolverHosts}} + intHash64(dice) % {{.ResolverHosts}}) AS resolver,
    toUInt64(expected + dice / 0x1p64) AS n
FROM numbers({{.Hours}} * {{.Networks}} * {{len .Kinds}})
WHERE n > 0
{{end}}

{{define "read cells"}}SELECT start, kind, asn, prefix, resolver, n FROM cells{{end}}

{{define "with"}}
WITH
    [{{range $i, $c := .Countries}}{{if $i}},{{end}}'{{$c}}'{{end}}] AS countries,
    [{{range $i, $k := .Kinds}}{{if $i}},{{end}}'{{$k.Outcomes}}'{{end}}][kind + 1] AS outcomes,
    [{{range $i, $k := .Kinds}}{{if $i}},{{end}}{{$k.Algorithms}}{{end}}][kind + 1] AS algorithms,
    countries[1 + asn % length(countries)] AS country,
    toUInt32(intDiv(resolver - {{.ResolverBase}}, {{.ResolverHosts}})) AS resolver_asn,
    countries[1 + resolver_asn % length(countries)] AS resolver_country,
    toIPv6(toIPv4(resolver)) AS address,
    toIPv6('::') AS no_network,
    cityHash64(concat(IPv4NumToString(prefix), '/24')) AS voter
{{- end}}

{{define "asked"}}'beacon', {{.Question.Current}}, {{.Question.Watch}}, '{{.Question.Want}}', '{{.Question.Dialect}}'{{end}}

{{define "bucket"}}toDateTime(intDiv(toUInt32(start), span) * span, 'UTC') AS bucket{{end}}

{{define "prefix_counts"}}
INSERT INTO prefix_counts (span, slice, start, version, groups)
{{template "with" .}}
SELECT 300, voter % 16 AS slice, start, sum(n), groupArray(({{template "asked" .}}, outcomes, asn, country, voter, n))
FROM cells
GROUP BY slice, start
{{end}}

{{define "resolver_counts"}}
INSERT INTO resolver_counts (span, slice, start, version, groups)
{{template "with" .}}
SELECT 300, slice, start, sum(visits), groupArray(({{template "asked" .}}, shown, network, place, served_by, no_network, home, visits))
FROM
(
    SELECT
        start, if(by_network, asn % 16, 16) AS slice, outcomes AS shown, if(by_network, asn, 0) AS network, country AS place,
        resolver_asn AS served_by, resolver_country AS home, n AS visits
    FROM cells
    ARRAY JOIN [true, false] AS by_network
)
GROUP BY slice, start
{{end}}

{{define "address_counts"}}
INSERT INTO address_counts (span, slice, start, version, groups)
{{template "with" .}}
SELECT
    300, cityHash64(resolver_asn, no_network) % 16 AS slice, start, sum(n),
    groupArray(({{template "asked" .}}, outcomes, address, resolver_asn, no_network, resolver_country, n))
FROM cells
GROUP BY slice, start
{{end}}

{{define "pool_counts"}}
INSERT INTO pool_counts (span, slice, start, version, groups)
{{template "with" .}},
    if(position(outcomes, 'R') > 0, left(outcomes, 1), '') AS control
SELECT
    300, voter % 16 AS slice, start, sum(n),
    groupArray((
        {{template "asked" .}}, outcomes, asn, country, voter, cityHash64(address, 0), cityHash64(address),
        n, 0, 0, n * (control IN ('R', 'F')), n * (control = 'F')))
FROM cells
GROUP BY slice, start
{{end}}

{{/* One query from each resolver is all that the count of resolvers needs. */}}
{{define "queries"}}
INSERT INTO queries (second, id, resolver, edns, dnssec_ok)
SELECT start, sender, toIPv6(toIPv4(sender)), true, true
FROM (SELECT DISTINCT start, resolver AS sender FROM cells)
{{end}}

{{define "query_counts"}}
INSERT INTO query_counts (span, start, queries, with_opt, with_do)
SELECT span, {{template "bucket"}}, sum(visits) * 15 AS queries, queries, queries
FROM (SELECT start, sum(n) AS visits FROM cells GROUP BY start)
ARRAY JOIN [1, 300, 86400] AS span
GROUP BY span, bucket
{{end}}

{{define "visit_counts"}}
INSERT INTO visit_counts (span, start, facts, groups)
SELECT span, bucket, sum(visits), groupArray(({{template "asked" .}}, shown != '', if(shown = '', 'TTTTT', shown), visits, visits))
FROM
(
    {{- template "with" .}}
    SELECT span, {{template "bucket"}}, outcomes AS shown, sum(n) AS visits
    FROM (SELECT start, kind, 0 AS asn, 0 AS resolver, 0 AS prefix, sum(cells.n) AS n FROM cells GROUP BY start, kind)
    ARRAY JOIN [1, 300, 86400] AS span
    GROUP BY span, bucket, shown
)
GROUP BY span, bucket
{{end}}

{{define "test_counts"}}
INSERT INTO test_counts (span, start, facts, groups)
SELECT span, bucket, sum(visits), groupArray(('beacon', place, asn, shown, '-----{{.Pairs}}', visits))
FROM
(
    {{- template "with" .}}
    SELECT span, {{template "bucket"}}, country AS place, asn, outcomes AS shown, sum(n) AS visits
    FROM (SELECT * FROM cells WHERE algorithms)
    ARRAY JOIN [1, 300, 86400] AS span
    GROUP BY span, bucket, place, asn, shown
)
GROUP BY span, bucket
{{end}}
