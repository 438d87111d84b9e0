{{define "durable"}}fsync_after_insert = 1, fsync_part_directory = 1, min_bytes_for_wide_part = 67108864{{end}}

{{define "expires by part"}}ttl_only_drop_parts = 1, materialize_ttl_recalculate_only = 1{{end}}

{{define "create database"}}
CREATE DATABASE IF NOT EXISTS `{{.}}`
{{end}}

{{define "create ledger"}}
CREATE TABLE IF NOT EXISTS $db.schema_migrations (version UInt32, applied DateTime('UTC'))
ENGINE = ReplacingMergeTree
ORDER BY version
SETTINGS {{template "durable"}}
{{end}}

{{define "schema version"}}
SELECT max(version) FROM $db.schema_migrations
{{end}}

{{define "record version"}}
INSERT INTO $db.schema_migrations SELECT @version, toDateTime(@applied)
{{end}}

{{define "table engines"}}
SELECT name, engine_full FROM system.tables WHERE database = @database
{{end}}

{{define "column types"}}
SELECT table, name, type FROM system.columns WHERE database = @database
{{end}}

{{define "create table"}}
CREATE TABLE IF NOT EXISTS $db.{{.Name}}
(
    {{- range $i, $column := .Columns}}{{if $i}},{{end}}
    {{indent 4 $column.String}}
    {{- end}}
    {{- with .Index}},
    INDEX {{.}}
    {{- end}}
)
ENGINE = {{or .Engine "ReplacingMergeTree"}}
{{- with .PartitionBy}}
PARTITION BY {{.}}
{{- end}}
{{- with .PrimaryKey}}
PRIMARY KEY {{template "key" .}}
{{- end}}
ORDER BY {{template "key" .OrderBy}}
{{- with .TTL}}
{{.}}
{{- end}}
SETTINGS {{template "durable"}}{{if .PartitionBy}}, {{template "expires by part"}}{{end}}{{with .Settings}}, {{.}}{{end}}
{{- with .Comment}}
COMMENT '{{.}}'
{{- end}}
{{end}}

{{define "key"}}{{if gt (len .) 1}}({{join .}}){{else}}{{join .}}{{end}}{{end}}
