{{/* Those that take data take an [Engine]'s Arrivals. */}}

{{/* Each five minutes, with the events that have arrived, those that the
     background rollups include, and when these were last built. */}}
{{define "progress"}}
SELECT toInt64(start) AS bucket, sum(has) AS arrived, sum(had) AS included, max(at) AS built
FROM
(
    SELECT start, toUInt64(0) AS has, max(events) AS had, toInt64(max(ingested)) AS at FROM $db.rollup_progress GROUP BY start
    {{- range .}}
    UNION ALL SELECT start, events, 0, 0 FROM ({{.}})
    {{- end}}
)
GROUP BY start
{{- end}}

{{define "stale"}}
SELECT bucket, arrived, toInt64(0) FROM ({{template "progress" .}})
WHERE arrived > included
ORDER BY bucket DESC
{{end}}

{{define "buckets of a day"}}
SELECT bucket, arrived, built FROM ({{template "progress" .}})
WHERE bucket >= @day AND bucket < @day + 86400
ORDER BY bucket DESC
{{end}}

{{define "days before"}}
SELECT DISTINCT intDiv(bucket, 86400) * 86400 AS day FROM ({{template "progress" .}})
WHERE bucket < @before
ORDER BY day DESC
{{end}}

{{/* All times are by ClickHouse's clock. */}}
{{define "lag"}}
SELECT greatest(1, toInt64(max(latest)) - toInt64(greatest(min(latest), (SELECT max(ingested) FROM $db.rollup_progress))))
FROM ({{range $i, $query := .}}{{if $i}} UNION ALL {{end}}SELECT latest FROM ({{$query}}){{end}})
{{end}}

{{define "back-fills"}}
SELECT name, version, min(before) AS cursor
FROM $db.rollup_backfills
GROUP BY name, version
HAVING cursor > 0
ORDER BY cursor DESC
{{end}}

{{/* This takes the name of a table of [Marks]. */}}
{{define "marks"}}
SELECT start, sum(arrivals) AS events, max(ingested) AS latest FROM $db.{{.}} GROUP BY start
{{end}}
