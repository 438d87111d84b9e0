{{/* Each statement rebuilds the buckets of one span that begin at Starts. */}}

{{define "starts"}}({{range $i, $start := .Starts}}{{if $i}},{{end}}{{$start}}{{end}}){{end}}

{{define "bucket"}}toStartOfInterval(start, toIntervalSecond({{.Span}})){{end}}

{{define "rebuild visit_counts"}}
INSERT INTO {{db}}.visit_counts (span, start, facts, groups)
SELECT {{.Span}}, bucket, sum(f), groupArray((source, current_key, watch_key, want, dialect, reported, outcomes, n, f))
FROM
(
{{- if .Finer}}
    SELECT
        {{template "bucket" .}} AS bucket,
        g.source AS source, g.current_key AS current_key, g.watch_key AS watch_key, g.want AS want,
        g.dialect AS dialect, g.reported AS reported, g.outcomes AS outcomes,
        sum(g.visits) AS n, sum(g.facts) AS f
    FROM (SELECT start, groups FROM {{db}}.visit_counts FINAL WHERE span = {{.Finer}} AND {{template "bucket" .}} IN {{template "starts" .}})
    ARRAY JOIN groups AS g
{{- else}}
    SELECT issued AS bucket, source, current_key, watch_key, want, dialect, reported, outcomes, count() AS n, sum(facts) AS f
    FROM {{db}}.visits
    WHERE issued IN {{template "starts" .}}
{{- end}}
    GROUP BY ALL
)
GROUP BY bucket
{{end}}

{{/* Codes count only with DO set (RFC 6975 section 6), and once a query. */}}
{{define "codes"}}sumMapIf(mapFromArrays(arrayDistinct({{.}}), arrayMap(c -> n, arrayDistinct({{.}}))), dnssec_ok AND notEmpty({{.}})){{end}}

{{define "signalling"}}dnssec_ok AND (notEmpty(dau) OR notEmpty(dhu) OR notEmpty(n3u)){{end}}

{{define "rebuild query_counts"}}
INSERT INTO {{db}}.query_counts (span, start, queries, with_opt, with_do, signalling, malformed, dau, dhu, n3u)
{{- if .Finer}}
SELECT
    {{.Span}}, {{template "bucket" .}} AS bucket,
    sum(queries), sum(with_opt), sum(with_do), sum(signalling), sum(malformed), sumMap(dau), sumMap(dhu), sumMap(n3u)
FROM {{db}}.query_counts FINAL
WHERE span = {{.Finer}} AND bucket IN {{template "starts" .}}
{{- else}}
SELECT
    {{.Span}}, second AS bucket,
    sum(n), sumIf(n, edns), sumIf(n, dnssec_ok), sumIf(n, {{template "signalling"}}), sumIf(n, malformed > 0),
    {{template "codes" "dau"}},
    {{template "codes" "dhu"}},
    {{template "codes" "n3u"}}
FROM
(
    {{- /* Queries come in few shapes, and making a map costs far more than counting. */}}
    SELECT second, edns, dnssec_ok, malformed, dau, dhu, n3u, count() AS n
    FROM {{db}}.queries FINAL
    WHERE second IN {{template "starts" .}}
    GROUP BY ALL
)
{{- end}}
GROUP BY bucket
{{end}}
