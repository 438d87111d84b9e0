-- Views hold no data, so they are not migrated but replaced.

-- Folds a visit's facts. The first report counts, and content breaks a tie.
-- Facts are ranked by numbers, as the least of tuples costs several times more.
CREATE OR REPLACE VIEW {{db}}.visits AS
SELECT
    issued, visit, source, current_key, watch_key, want, dialect, reported,
    concat({{range $t := .Tests}}{{if $t}},{{end}}
        multiIf(seen{{$t}} <= deadline, 'R', reported, substring(letters, {{$t}} + 1, 1), 'T')
    {{- end}}) AS outcomes,
    first_prefix AS prefix, first_asn AS asn, first_country AS country,
    facts
FROM
(
    WITH
        toUnixTimestamp64Micro(time) AS micros,
        bitShiftLeft(toInt64(1), 60) AS never,
        kind = 'report' AS is_report,
        kind = 'witness' AS is_witness,
        bitShiftLeft(toUInt128(micros), 64) + byteSwap(reinterpretAsUInt64(toString(f.outcomes))) AS report_rank,
        -- The place is that of the first report, or else of the issue.
        bitShiftLeft(toUInt128(if(is_report, micros, never + micros)), 64) + cityHash64(f.prefix, f.asn, f.country) AS place_rank
    SELECT
        issued, visit,
        any(f.source) AS source, any(f.current_key) AS current_key, any(f.watch_key) AS watch_key,
        any(f.want) AS want, any(f.dialect) AS dialect,
        toBool(max(is_report)) AS reported,
        minIf(report_rank, is_report) AS report,
        reinterpretAsString(byteSwap(toUInt64(report))) AS letters,
        if(reported, toInt64(bitShiftRight(report, 64)) + {{.GraceMicros}}, never - 1) AS deadline,
        {{- range .Tests}}
        min(if(is_witness AND test = {{.}}, micros, never)) AS seen{{.}},
        {{- end}}
        argMinIf(f.prefix, place_rank, NOT is_witness) AS first_prefix,
        argMinIf(f.asn, place_rank, NOT is_witness) AS first_asn,
        argMinIf(f.country, place_rank, NOT is_witness) AS first_country,
        count() AS facts
    FROM {{db}}.visit_facts AS f FINAL
    GROUP BY issued, visit
);

CREATE OR REPLACE VIEW {{db}}.visit_verdicts AS
SELECT
    issued, visit, source, current_key, watch_key, want, dialect, reported, outcomes,
    verdict, class, mixed, reason, prefix, asn, country
FROM {{db}}.visits
LEFT JOIN (SELECT * FROM {{db}}.decisions FINAL) AS decided USING (want, reported, outcomes);

-- Folds a visit's algorithm tests by the same rules, around their own report.
-- Without one, a witness alone proves nothing of its pair, so none was tried.
CREATE OR REPLACE VIEW {{db}}.visit_algorithms AS
SELECT
    issued, visit,
    arrayStringConcat(arrayMap(
        n -> if(
            substring(report.2, n + 1, 1) != '-' AND arrayExists(w -> w.1 = n AND w.2 <= addMicroseconds(report.1, {{.GraceMicros}}), witnesses),
            'R', substring(report.2, n + 1, 1)),
        range(length(report.2)))) AS pairs,
    facts
FROM
(
    SELECT
        issued, visit,
        minIf((time, outcomes), kind = 'report') AS report,
        groupArrayIf((name, time), kind = 'witness') AS witnesses,
        count() AS facts
    FROM {{db}}.algorithm_facts FINAL
    GROUP BY issued, visit
);
