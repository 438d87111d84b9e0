{{define "traffic"}}
SELECT time, vantage, kind, n FROM $db.traffic FINAL WHERE toStartOfInterval(time, toIntervalSecond(@step)) IN @starts
{{end}}

{{/* The kinds that are read by address have slices of their own. Only DNSKEY queries
     keep their vantage point, since a new one must not look like a surge. */}}
{{define "traffic by source"}}
SELECT
    time, address, asn, network, if(kind = 'dnskey', t.vantage, '') AS vantage, kind, codes, n,
    multiIf(kind = 'key-tags', 16, kind = 'dnskey', 12 + cityHash64(address) % 4, cityHash64(address) % 12) AS slice
FROM $db.traffic AS t FINAL
WHERE toStartOfInterval(time, toIntervalSecond(@step)) IN @starts AND kind NOT IN ('lost', 'unreadable', 'begun', 'ended')
{{end}}

{{define "key queries by network"}}
SELECT start AS time, g.asn AS asn, g.network AS network, g.vantage AS vantage, g.total AS n, cityHash64(asn, network) % @slice_count AS slice
FROM (SELECT start, groups FROM $db.source_counts FINAL WHERE span = 3600 AND {{.}} AND toStartOfDay(start) IN @starts)
ARRAY JOIN groups AS g
{{end}}

{{/* A source whose AS changed within the day counts in one of them. Each goes to its
     network's slice, and without its network to the last. */}}
{{define "sources by what they sent"}}
SELECT
    time, kind, lists, members, sums,
    if(by_network, place.1, 0) AS asn, if(by_network, place.2, toIPv6('::')) AS network,
    if(by_network, cityHash64(place) % @slice_count, @slice_count) AS slice
FROM
(
    SELECT time, kind, place, arrayMap(s -> s.1, sent) AS lists, count() AS members, sumForEach(arrayMap(s -> s.2, sent)) AS sums
    FROM
    (
        SELECT time, kind, max(seen_in) AS place, arraySort(groupArray((codes, n))) AS sent
        FROM
        (
            SELECT toStartOfDay(start) AS time, g.address AS address, g.kind AS kind, g.codes AS codes, max((g.asn, g.network)) AS seen_in, sum(g.total) AS n
            FROM (SELECT start, groups FROM $db.source_counts FINAL WHERE span = 3600 AND toStartOfDay(start) IN @starts)
            ARRAY JOIN groups AS g
            GROUP BY time, address, kind, codes
        )
        GROUP BY time, address, kind
    )
    GROUP BY time, kind, place, lists
)
ARRAY JOIN [true, false] AS by_network
{{end}}
