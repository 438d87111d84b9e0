{{define "runs"}}(false{{range .}} OR (span = {{.Span}} AND start BETWEEN {{.First}} AND {{.Last}}){{end}}){{end}}

{{define "asked"}}g.current_key = ? AND g.watch_key = ? AND g.want = ? AND g.dialect = ? AND has(?, g.source){{end}}

{{define "readiness"}}
SELECT g.reported, g.outcomes, sum(g.visits)
FROM (SELECT groups FROM {{db}}.visit_counts FINAL WHERE {{template "runs" .}})
ARRAY JOIN groups AS g
WHERE {{template "asked"}}
GROUP BY g.reported, g.outcomes
{{end}}

{{define "timeline"}}
SELECT intDiv(toInt64(start), {{.Step}}) * {{.Step}} AS bucket, g.outcomes, sum(g.visits)
FROM (SELECT start, groups FROM {{db}}.visit_counts FINAL WHERE {{template "runs" .Runs}})
ARRAY JOIN groups AS g
WHERE g.reported AND {{template "asked"}}
GROUP BY bucket, g.outcomes
ORDER BY bucket
{{end}}

{{define "algorithms"}}
SELECT sum(queries), sum(with_opt), sum(with_do), sum(malformed), sumMap(dau), sumMap(dhu), sumMap(n3u)
FROM {{db}}.query_counts FINAL
WHERE {{template "runs" .}}
{{end}}

{{define "visit"}}
SELECT reported, outcomes
FROM {{db}}.visits
WHERE issued = {{.Issued}} AND visit = toFixedString(unhex('{{.Hex}}'), 25)
{{end}}

{{define "visit resolvers"}}
SELECT resolver, uniqExact(time, id), max(dnssec_ok), arraySort(groupUniqArrayIf(test, test >= 0))
FROM {{db}}.queries
WHERE second BETWEEN {{.First}} AND {{.Last}} AND visit = toFixedString(unhex('{{.Hex}}'), 25)
GROUP BY resolver
ORDER BY min(time), resolver
{{end}}
