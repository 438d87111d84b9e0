-- Views hold no data, so they are not migrated but replaced.

-- Folds a visit's facts. The first report counts, and content breaks a tie.
CREATE OR REPLACE VIEW {{db}}.visits AS
SELECT
    issued, visit, source, current_key, watch_key, want, dialect, reported,
    arrayStringConcat(arrayMap(
        t -> multiIf(
            arrayExists(w -> w.1 = t AND (NOT reported OR w.2 <= addMicroseconds(report.1, {{.GraceMicros}})), witnesses), 'R',
            reported, substring(report.2, t + 1, 1),
            'T'),
        range({{.Tests}}))) AS outcomes,
    place.3 AS prefix, place.4 AS asn, place.5 AS country,
    facts
FROM
(
    SELECT
        issued, visit, source, current_key, watch_key, want, dialect,
        toBool(countIf(kind = 'report') > 0) AS reported,
        minIf((time, outcomes), kind = 'report') AS report,
        groupArrayIf((test, time), kind = 'witness') AS witnesses,
        -- The place of the first report, or else of the issue.
        minIf((kind != 'report', time, prefix, asn, country), kind != 'witness') AS place,
        count() AS facts
    FROM {{db}}.visit_facts FINAL
    GROUP BY issued, visit, source, current_key, watch_key, want, dialect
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
