{{define "probe columns"}}
probe, sequence, id, measured, received, trigger, current_key, watch_key, want, dialect, outcomes, prefix,
`tested.system`, `tested.address`, `tested.visit`, `tested.outcomes`, `tested.diagnosis`, `tested.queries`
{{- end}}

{{define "insert probe_results"}}
INSERT INTO {{db}}.probe_results ({{template "probe columns"}}, asn, country)
{{end}}

{{/* The order is that of arrival, since a probe's clock may say anything. */}}
{{define "probe results"}}
SELECT {{template "probe columns"}}
FROM {{db}}.probe_results FINAL
WHERE (probe, sequence, id) IN
(
    SELECT probe, sequence, id
    FROM {{db}}.probe_results FINAL
    WHERE has(?, probe)
    ORDER BY received DESC, sequence DESC
    LIMIT {{.}} BY probe
)
ORDER BY received DESC, sequence DESC
{{end}}

{{define "egress"}}
SELECT visit, resolver
FROM {{db}}.queries
WHERE (false{{range .Runs}} OR second BETWEEN {{.First}} AND {{.Last}}{{end}})
    AND visit IN ({{range $i, $key := .Visits}}{{if $i}},{{end}}toFixedString(unhex('{{$key.Hex}}'), 25){{end}})
GROUP BY visit, resolver
ORDER BY min(time), resolver
LIMIT {{.Most}} BY visit
{{end}}
