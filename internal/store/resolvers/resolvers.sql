{{/* A row for each visit and each group of resolvers that served it. The data is
     what sets a group's members apart, or 0 to keep them together. Only a visit
     that one group served alone has a verdict to attribute. */}}
{{define "served" -}}
    issued AS time, source, current_key, watch_key, want, dialect, if(reported AND length(senders) = 1, v.outcomes, '') AS outcomes,
    sender.1 AS resolver_asn, sender.2 AS resolver_network, sender.3 AS resolver_country, facts, addresses, nth
FROM
(
    SELECT issued, visit, source, current_key, watch_key, want, dialect, reported, outcomes, asn, country, facts
    FROM $db.visits
    WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts AND facts > 0
) AS v
INNER JOIN
(
    SELECT issued, visit, groupArray((asn, network, home, member)) AS senders, sum(n) AS addresses
    FROM
    (
        SELECT issued, visit, asn, network, {{.}} AS member, if(min(country) = max(country), min(country), '') AS home, count() AS n
        FROM $db.visit_resolvers FINAL
        WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts
        GROUP BY issued, visit, asn, network, member
    )
    GROUP BY issued, visit
) AS r USING (issued, visit)
ARRAY JOIN senders AS sender, arrayEnumerate(senders) AS nth
{{- end}}

{{/* A visit goes to its network's slice, and without its network to the last. */}}
{{define "visits by network"}}
SELECT
    by_network, if(by_network, v.asn % @slice_count, @slice_count) AS slice, if(by_network, v.asn, 0) AS asn, v.country AS country,
    {{template "served" "0"}}
ARRAY JOIN [true, false] AS by_network
{{end}}

{{define "visits by address"}}
SELECT
    sender.4 AS address, cityHash64(resolver_asn, resolver_network) % @slice_count AS slice,
    {{template "served" "address"}}
{{end}}

{{define "slice of a network"}}slice = cityHash64(toUInt32(@resolver_asn), toIPv6(@network)) % @slice_count{{end}}

{{/* This takes a [visits.Selection]. */}}
{{define "groups"}}
WITH transform(concat(want, outcomes), @evidence, @verdicts, @untested) AS verdict
SELECT
    asn, address, if(min(country) = max(country), min(country), ''),
    sum(visits) AS served, sumResample(0, @verdict_count, 1)(if(outcomes = '', 0, visits), verdict),
    sumIf(visits, concat(want, outcomes) IN @mixed)
FROM
(
    SELECT
        g.resolver_asn AS asn, g.resolver_country AS country, g.want AS want, g.outcomes AS outcomes, sum(g.visits) AS visits,
        {{if .ByPlace}}g.resolver_network{{else}}g.address{{end}} AS address
    FROM {{.From}}
    WHERE {{.Where}}{{if not .ByPlace}} AND g.resolver_asn = @resolver_asn AND g.resolver_network = toIPv6(@network){{end}}
    GROUP BY ALL
)
GROUP BY asn, address
ORDER BY served DESC, asn, address
LIMIT @most
{{end}}
