{{/* Each takes a rollup's [parts]. internal/store/statements.sql shows what they
     come to for every rollup. */}}

{{define "bucket"}}toStartOfInterval(time, toIntervalSecond({{index .Spans 0}})) AS bucket{{end}}

{{define "longer bucket"}}toStartOfInterval(start, toIntervalSecond(@span)){{end}}

{{define "into"}}INSERT INTO $db.{{.Name}} (span, {{if .Sliced}}slice, {{end}}start, {{.Version.Name}}, groups{{if .KeepsAge}}, ingested{{end}}){{end}}

{{define "age"}}{{if .KeepsAge}}, if(@ingested = 0, now(), toDateTime(@ingested)){{end}}{{end}}

{{define "fill groups"}}
{{template "into" .}}
SELECT
    {{index .Spans 0}}, {{if .Sliced}}slice, {{end}}bucket,
    {{if .Parent}}transform(toInt64(toStartOfDay(bucket)), @starts, @versions, 0){{else}}version{{end}}, groups{{template "age" .}}
FROM
(
    SELECT
        bucket, {{if not .Parent}}sum(events) AS version, {{end}}
        {{- if .Sliced}}groupArrayResample(0, {{.Rows}}, 1)(one, slice) AS slices{{else}}groupArray(one) AS groups{{end}}
    FROM
    (
        SELECT
            {{template "bucket" .}},{{if .Sliced}} slice,{{end}}{{if not .Parent}} {{.Version.Of}} AS events,{{end}}
            ({{join .Keys}}, {{join .Of}}) AS one
        FROM
        (
            {{indent 12 .Source}}
        )
        GROUP BY bucket, {{if .Sliced}}slice, {{end}}{{join .Keys}}
    )
    GROUP BY bucket
)
{{- if .Sliced}}
ARRAY JOIN slices AS groups, range({{.Rows}}) AS slice
{{- end}}
{{end}}

{{/* A row with no groups still has a version, which the LEFT join keeps. */}}
{{define "coarsen groups"}}
{{template "into" .}}
SELECT @span, {{if .Sliced}}slice, {{end}}bucket, sum(events), groupArrayIf(one, present){{template "age" .}}
FROM
(
    SELECT
        {{template "longer bucket"}} AS bucket,{{if .Sliced}} slice,{{end}} sumIf({{.Version.Name}}, nth <= 1) AS events, nth > 0 AS present,
        ({{join .GroupKeys}}, {{join .Merged}}) AS one
    FROM
    (
        SELECT {{if .Sliced}}slice, {{end}}start, {{.Version.Name}}, groups FROM $db.{{.Name}} FINAL
        WHERE span = @finer AND {{if .Sliced}}slice IN range({{.Rows}}) AND {{end}}{{template "longer bucket"}} IN @starts
    )
    LEFT ARRAY JOIN groups AS g, arrayEnumerate(groups) AS nth
    GROUP BY bucket, {{if .Sliced}}slice, {{end}}present, {{join .GroupKeys}}
)
GROUP BY {{if .Sliced}}slice, {{end}}bucket
{{end}}

{{define "fill totals"}}
INSERT INTO $db.{{.Name}} (span, start, {{.Version.Name}}, {{join .Columns}})
SELECT
    {{index .Spans 0}}, {{template "bucket" .}}, {{.Version.Of}}
    {{- range .Of}},
    {{.}}
    {{- end}}
FROM
(
    {{indent 4 .Source}}
)
GROUP BY bucket
{{end}}

{{define "coarsen totals"}}
INSERT INTO $db.{{.Name}} (span, start, {{.Version.Name}}, {{join .Columns}})
SELECT
    @span, {{template "longer bucket"}} AS bucket, sum(g.{{.Version.Name}}),
    {{join .Merged}}
FROM $db.{{.Name}} AS g FINAL
WHERE span = @finer AND bucket IN @starts
GROUP BY bucket
{{end}}

{{define "fill sets"}}
INSERT INTO $db.{{.Name}} (span, start, {{join .Keys}}, {{join .Columns}})
SELECT span, intDiv(toInt64(time), span) * span AS start, {{join .Keys}}, {{join .Of}}
FROM
(
    {{indent 4 .Source}}
)
ARRAY JOIN [{{range $i, $span := .Spans}}{{if $i}}, {{end}}{{$span}}{{end}}] AS span
GROUP BY span, start, {{join .Keys}}
{{end}}

{{define "from"}}
(SELECT start, groups FROM $db.{{.Name}} FINAL WHERE {{.Runs.Buckets}}{{if .Sliced}} AND {{.Slices}}{{end}})
ARRAY JOIN groups AS g
{{end}}

{{define "day versions"}}
SELECT toInt64(toStartOfDay(start)) AS day, sum({{.Version.Name}})
FROM $db.{{.Name}} FINAL
WHERE span = 3600 AND toStartOfDay(start) IN @starts
GROUP BY day
{{end}}

{{define "arrivals"}}
SELECT start, max({{.Version.Name}}) AS events, max(ingested) AS latest FROM $db.{{.Name}} WHERE span = 300 GROUP BY start
{{end}}

{{/* The five minutes for which a live rollup once counted more events than the
     raw rows hold now. */}}
{{define "expired"}}
SELECT toInt64(start)
FROM
(
    SELECT start, toInt64(max({{.Version.Name}})) AS missing
    FROM $db.{{.Name}}
    WHERE span = 300 AND start IN @starts
    GROUP BY start
    UNION ALL
    SELECT toStartOfInterval(time, toIntervalSecond(300)) AS start, -toInt64({{.Version.Of}})
    FROM
    (
        {{indent 8 .Source}}
    )
    GROUP BY start
)
GROUP BY start
HAVING sum(missing) > 0
{{end}}
