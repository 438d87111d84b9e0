{{define "count rows"}}SELECT count() FROM {{.}} FINAL{{end}}

{{define "all rows"}}SELECT * FROM {{.}} FINAL SETTINGS max_threads = 1{{end}}

{{define "insert rows"}}INSERT INTO {{.}} SETTINGS async_insert = 0{{end}}

{{define "stop merges"}}SYSTEM STOP MERGES {{.}}{{end}}

{{define "merge"}}OPTIMIZE TABLE {{.}} FINAL{{end}}

{{/* The last column is the retention in days, or 0 for none. */}}
{{define "table sizes"}}
SELECT name, assumeNotNull(total_bytes), intDiv(toUInt64OrZero(extract(engine_full, 'toIntervalSecond\\((\\d+)\\)')), 86400) AS days
FROM system.tables
WHERE database = currentDatabase() AND total_rows > 0 AND days > 0
ORDER BY total_bytes DESC
{{end}}
