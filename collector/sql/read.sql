{{define "runs"}}(false{{range .}} OR (span = {{.Span}} AND start BETWEEN {{.First}} AND {{.Last}}){{end}}){{end}}

{{define "asked"}}(? OR (g.current_key = ? AND g.watch_key = ? AND g.want = ? AND g.dialect = ?)) AND has(?, g.source){{end}}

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
