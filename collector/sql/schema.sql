{{define "durable"}}fsync_after_insert = 1, fsync_part_directory = 1, min_bytes_for_wide_part = 67108864{{end}}

{{define "expires by part"}}ttl_only_drop_parts = 1, materialize_ttl_recalculate_only = 1{{end}}

{{define "create database"}}
CREATE DATABASE IF NOT EXISTS {{db}}
{{end}}

{{define "create ledger"}}
CREATE TABLE IF NOT EXISTS {{db}}.schema_migrations (version UInt32, applied DateTime('UTC'))
ENGINE = ReplacingMergeTree
ORDER BY version
SETTINGS {{template "durable"}}
{{end}}

{{define "schema version"}}
SELECT max(version) FROM {{db}}.schema_migrations
{{end}}

{{define "record version"}}
INSERT INTO {{db}}.schema_migrations SELECT ?, toDateTime(?)
{{end}}

{{define "table engines"}}
SELECT name, engine_full FROM system.tables WHERE database = ?
{{end}}

{{define "set retention"}}
ALTER TABLE {{db}}.{{.Table}} MODIFY {{.TTL}}
{{end}}
