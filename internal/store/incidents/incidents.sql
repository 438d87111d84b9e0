{{define "incidents"}}
SELECT kind, node, sum(amount) AS total, max(amount), argMax(amount, time), max(time)
FROM $db.incidents FINAL
WHERE {{.Hold "toUnixTimestamp(time)"}}
GROUP BY kind, node
ORDER BY total DESC, node
{{end}}
