{{define "cluster members"}}
SELECT shard_num, shard_weight, toBool(ifNull(internal_replication, 0)), host_name, port
FROM system.clusters
WHERE cluster = @cluster
ORDER BY shard_num, replica_num
{{end}}

{{define "layout"}}
SELECT
    anyIf(comment, database = '{{.Local}}' AND name = 'shard'),
    toBool(countIf(database = '{{.Database}}' AND name = 'schema_migrations' AND engine != 'Distributed') > 0)
FROM system.tables
WHERE database IN ('{{.Database}}', '{{.Local}}') AND name IN ('shard', 'schema_migrations')
{{end}}

{{/* These two run in the local database. */}}
{{define "record layout"}}
CREATE VIEW IF NOT EXISTS $db.shard AS (SELECT toUInt32({{.Shard}}) AS number) COMMENT '{{.Layout}}'
{{end}}

{{define "shard number"}}SELECT number FROM $db.shard{{end}}

{{/* A stamp changes with a table's definition, and is kept as the comment of
     what stands for it. The ledger is last, as it tells that all is there. */}}
{{define "tables to distribute"}}
SELECT name, engine = 'View', has_visit, primary_key, as_select, stamp
FROM
(
    SELECT name, engine, primary_key, as_select, concat('Rollcall ', hex(cityHash64(create_table_query))) AS stamp
    FROM system.tables
    WHERE database = '{{.Local}}' AND name != 'shard' AND NOT startsWith(name, '.') AND NOT startsWith(name, '_tmp')
        AND (engine = 'View' OR endsWith(engine, 'MergeTree'))
) AS t
LEFT JOIN (SELECT table AS name, true AS has_visit FROM system.columns WHERE database = '{{.Local}}' AND system.columns.name = 'visit') AS c USING (name)
WHERE (name, stamp) NOT IN (SELECT name, comment FROM system.tables WHERE database = '{{.Database}}')
ORDER BY name = 'schema_migrations', engine = 'View', has_visit DESC, name
SETTINGS join_use_nulls = 0
{{end}}

{{define "namesakes to drop"}}
SELECT name FROM system.tables
WHERE database = '{{.Database}}' AND startsWith(comment, 'Rollcall ') AND NOT startsWith(name, '.') AND NOT startsWith(name, '_tmp')
    AND name NOT IN (SELECT name FROM system.tables WHERE database = '{{.Local}}')
{{end}}

{{define "drop namesake"}}DROP TABLE IF EXISTS `{{.Database}}`.`{{.Name}}`{{end}}

{{/* The sharding key is part of the stored format. Rows that FINAL must see
     together have one visit and one primary key, so they are on one shard. A
     view with a visit column folds each visit where its rows are. */}}
{{define "distribute"}}
{{if and .View (not .ByVisit) -}}
CREATE OR REPLACE VIEW `{{.Database}}`.`{{.Name}}` AS ({{.Select}})
{{- else -}}
CREATE OR REPLACE TABLE `{{.Database}}`.`{{.Name}}` AS `{{.Local}}`.`{{.Name}}`
ENGINE = Distributed('{{.Cluster}}', '{{.Local}}', '{{.Name}}'
    {{- if .View}}
    {{- else if .ByVisit}}, if(visit = defaultValueOfArgumentType(visit), cityHash64({{.Key}}), cityHash64(visit))
    {{- else}}, cityHash64({{.Key}})
    {{- end}})
{{- end}}
COMMENT '{{.Stamp}}'
{{end}}
