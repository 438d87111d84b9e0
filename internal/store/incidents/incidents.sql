{{define "incidents"}}
SELECT kind, node, sum(amount) AS total, max(amount), argMax(amount, time), max(time)
FROM $db.incidents FINAL
WHERE {{.Hold "toUnixTimestamp(time)"}}
GROUP BY kind, node
ORDER BY total DESC, node
{{end}}

{{/* A node under too much load admits a loss with every batch, so an hour's are joined. */}}
{{define "losses"}}
WITH toInt64(toUnixTimestamp(time)) AS ended, ended - seconds AS began
SELECT min(began) AS earliest, max(ended)
FROM $db.incidents
WHERE has(@kinds, kind) AND began <= @until AND ended >= @from
GROUP BY toStartOfHour(time)
ORDER BY earliest
{{end}}
