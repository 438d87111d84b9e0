-- Folds the facts of each part of a visit: one attempt at one suite. The first
-- report counts, and content breaks a tie. A test that it lists has resolved if a
-- witness came before it, or within the grace after it and not from a stranger's
-- network. Until there is a report, the tests that decide the verdict show their
-- witnesses, and the others show nothing. Rounds need none of this, because their
-- report includes its witnesses, and comes with a summary of all their attempts.
CREATE OR REPLACE VIEW $db.visit_parts AS
WITH
    if(reported, first_report + {{.GraceMicros}}, bitShiftLeft(toInt64(1), 54)) AS deadline,
    multiIf(reported, letters, suite = 0 AND attempt = 0, repeat('T', {{.Deciding}}), '') AS said,
    arrayMap(p -> reported AND p != prefix AND p != '' AND prefix != '' AND (p LIKE '%:%') = (prefix LIKE '%:%'), witness_prefixes) AS strangers,
    arrayMap((w, stranger) -> if(bitShiftRight(w, 8) <= if(stranger, first_report, deadline), bitAnd(w, 255), 255), witnesses, strangers) AS witnessed
SELECT
    issued, visit, suite, attempt, source, current_key, watch_key, want, dialect, reported,
    arrayStringConcat(arrayMap(
        (letter, test) -> if(letter != '-' AND has(witnessed, test), 'R', letter),
        splitByString('', said), range(length(said)))) AS outcomes,
    summary, signs, prefix, asn, country, facts
FROM
(
    -- Facts are ranked by numbers and text, as the least of tuples costs several
    -- times more. Adding "never" gives every time 19 digits.
    WITH
        toUnixTimestamp64Micro(time) AS micros,
        bitShiftLeft(toInt64(1), 60) AS never,
        kind = 'report' AS is_report,
        kind = 'witness' AS is_witness,
        concat(toString(never + micros), f.outcomes) AS dated,
        -- The place is that of the first report, or else of the issue.
        bitShiftLeft(toUInt128(if(is_report, micros, never + micros)), 64) + cityHash64(f.prefix, f.asn, f.country) AS place_rank
    SELECT
        issued, visit, suite, attempt,
        any(f.source) AS source, any(f.current_key) AS current_key, any(f.watch_key) AS watch_key,
        any(f.want) AS want, any(f.dialect) AS dialect,
        toBool(max(is_report)) AS reported,
        minIf(micros, is_report) AS first_report,
        substring(minIf(dated, is_report), 20) AS letters,
        substring(minIf(dated, kind = 'summary'), 20) AS summary,
        groupBitOrIf(bitShiftLeft(toUInt8(1), toUInt8(test)), kind = 'sign') AS signs,
        groupArrayIf(f.prefix, is_witness) AS witness_prefixes,
        groupArrayIf(bitShiftLeft(micros, 8) + test, is_witness) AS witnesses,
        argMinIf(f.prefix, place_rank, NOT is_witness) AS prefix,
        argMinIf(f.asn, place_rank, NOT is_witness) AS asn,
        argMinIf(f.country, place_rank, NOT is_witness) AS country,
        count() AS facts
    FROM $db.visit_facts AS f FINAL
    GROUP BY issued, visit, suite, attempt
);

-- Joins a visit's parts. "outcomes" has what decides the verdict,
-- and "observations" has a word for every part that was reported. The letter of a
-- control that resolved also says what the signs of a forwarder, in suite 2, come to.
CREATE OR REPLACE VIEW $db.visits AS
WITH
    suite = 0 AND attempt = 0 AS is_first,
    if(attempt = 0, p.outcomes, concat(toString(attempt), ':', p.outcomes)) AS word,
    translate(rightPad(anyIf(if(p.summary != '', p.summary, p.outcomes), is_first), {{.Deciding}}, 'T'), '-', 'T') AS deciding,
    max(p.signs) + {{.ResolvedSign}} * max(suite = 2 AND endsWith(p.outcomes, 'R')) AS all_signs
SELECT
    issued, visit,
    any(p.source) AS source, any(p.current_key) AS current_key, any(p.watch_key) AS watch_key,
    any(p.want) AS want, any(p.dialect) AS dialect,
    toBool(max(is_first AND p.reported)) AS reported,
    if(reported AND startsWith(deciding, 'R'), concat(substring('{{.ControlBySigns}}', all_signs + 1, 1), substring(deciding, 2)), deciding) AS outcomes,
    anyIf(p.prefix, is_first) AS prefix, anyIf(p.asn, is_first) AS asn, anyIf(p.country, is_first) AS country,
    sumIf(p.facts, suite != 1) AS facts,
    arrayStringConcat(arraySort(groupArrayIf(word, p.reported)), ' ') AS observations,
    arrayStringConcat(arraySort(groupArrayIf(word, p.reported AND suite = 1)), ' ') AS optional,
    sumIf(p.facts, suite = 1) AS optional_facts
FROM $db.visit_parts AS p
GROUP BY issued, visit;

CREATE OR REPLACE VIEW $db.visit_verdicts AS
SELECT
    issued, visit, source, current_key, watch_key, want, dialect, reported, outcomes,
    verdict, class, mixed, reason, prefix, asn, country
FROM $db.visits
LEFT JOIN (SELECT * FROM $db.decisions FINAL) AS decided USING (want, reported, outcomes)
WHERE facts > 0;

-- The algorithm tests as release 0.1 showed them, for the queries that people
-- have written against that.
CREATE OR REPLACE VIEW $db.visit_algorithms AS
SELECT issued, visit, if(reported, rightPad(substring(outcomes, 6), 20, '-'), '') AS pairs, facts
FROM $db.visit_parts
WHERE suite = 1 AND attempt = 0;
