{{define "insert incidents"}}INSERT INTO {{db}}.incidents (kind, id, time, node, amount){{end}}

{{define "incidents"}}
SELECT kind, node, sum(amount) AS total, max(amount), argMax(amount, time), max(time)
FROM {{db}}.incidents FINAL
WHERE false{{range .}} OR toUnixTimestamp(time) BETWEEN {{.First}} AND {{.Last}}{{end}}
GROUP BY kind, node
ORDER BY total DESC, node
{{end}}

{{/* Both times are by ClickHouse's clock. */}}
{{define "rollup lag"}}
SELECT greatest(1, toInt64(max(ingested)) - toInt64(greatest(min(ingested), (SELECT max(ingested) FROM {{db}}.rollup_progress))))
FROM {{db}}.visit_counts
WHERE span = {{.}}
{{end}}
