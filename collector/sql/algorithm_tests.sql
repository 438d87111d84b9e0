{{define "insert algorithm_facts"}}
INSERT INTO {{db}}.algorithm_facts (issued, visit, kind, time, name, outcomes)
{{end}}

{{define "seconds with algorithm facts"}}
SELECT DISTINCT toInt64(issued) FROM {{db}}.algorithm_facts WHERE issued IN {{template "starts" .}}
{{end}}

{{/* Both sides of the join hold the same visits, so it is local to a shard. */}}
{{define "rebuild algorithm_counts"}}
INSERT INTO {{db}}.algorithm_counts (span, start, facts, groups)
SELECT {{.Span}}, bucket, sum(f), groupArray((source, country, asn, five, pairs, n, f))
FROM
(
{{- if .Finer}}
    SELECT
        {{template "bucket" .}} AS bucket,
        g.source AS source, g.country AS country, g.asn AS asn, g.five AS five, g.pairs AS pairs,
        sum(g.visits) AS n, sum(g.facts) AS f
    FROM (SELECT start, groups FROM {{db}}.algorithm_counts FINAL WHERE span = {{.Finer}} AND {{template "bucket" .}} IN {{template "starts" .}})
    ARRAY JOIN groups AS g
{{- else}}
    SELECT issued AS bucket, source, country, asn, five, pairs, count() AS n, sum(facts + other_facts) AS f
    FROM (SELECT visit, source, country, asn, if(reported, outcomes, '') AS five, facts AS other_facts FROM {{db}}.visits WHERE issued IN {{template "starts" .}}) AS v
    RIGHT JOIN (SELECT issued, visit, pairs, facts FROM {{db}}.visit_algorithms WHERE issued IN {{template "starts" .}}) AS a USING (visit)
{{- end}}
    GROUP BY ALL
)
GROUP BY bucket
SETTINGS join_use_nulls = 0
{{end}}

{{define "algorithm tests"}}
SELECT g.five, g.pairs, sum(g.visits)
FROM (SELECT groups FROM {{db}}.algorithm_counts FINAL WHERE {{template "runs" .Runs}})
ARRAY JOIN groups AS g
WHERE has(?, g.source) AND ? IN ('', g.country){{with .ASN}} AND g.asn = {{.}}{{end}}
GROUP BY g.five, g.pairs
{{end}}

{{define "visit algorithms"}}
SELECT pairs
FROM {{db}}.visit_algorithms
WHERE issued = {{.Issued}} AND visit = toFixedString(unhex('{{.Hex}}'), 25)
{{end}}
