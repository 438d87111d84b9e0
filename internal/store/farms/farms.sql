{{/* The data is the number of tests that decide a verdict.

     A visit's members are the addresses that asked for it. Each visit through a
     large farm meets other members, so visits are pooled by the lowest address,
     which many of them share, and by whether it served alone.

     A flip is a failed attempt at a test that also resolved. Only a visit with
     repeats can show one. Controls that were lost show how often the path alone
     does that, unless nothing resolved at all. */}}
{{define "visits by pool"}}
WITH
    arrayMap(word -> substring(word, position(word, ':') + 1), splitByChar(' ', observations)) AS words,
    arrayMap(test -> arrayStringConcat(arrayMap(word -> substring(word, test + 1, 1), words)), range({{.}})) AS by_test,
    arrayStringConcat(arrayFilter(letters -> position(letters, 'R') > 0, arrayPopFront(by_test))) AS resolving,
    if(position(observations, 'R') > 0, by_test[1], '') AS control,
    position(observations, ':') > 0 AS repeated
SELECT
    issued AS time, source, current_key, watch_key, want, dialect, if(reported, v.outcomes, '') AS outcomes, asn, country,
    cityHash64(prefix) AS voter, voter % @slice_count AS slice, pool, members, facts, addresses,
    if(repeated, countSubstrings(resolving, 'F'), 0) AS flips, flips + if(repeated, countSubstrings(resolving, 'R'), 0) AS attempts,
    countSubstrings(control, 'F') AS lost, lost + countSubstrings(control, 'R') AS controls
FROM
(
    SELECT issued, visit, source, current_key, watch_key, want, dialect, reported, outcomes, observations, prefix, asn, country, facts
    FROM $db.visits
    WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts AND facts > 0
) AS v
LEFT JOIN
(
    SELECT issued, visit, count() AS addresses, cityHash64(min(address), addresses > 1) AS pool, groupBitXor(cityHash64(address)) AS members
    FROM $db.visit_resolvers FINAL
    WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts
    GROUP BY issued, visit
) AS r USING (issued, visit)
{{end}}

{{/* A pool is a farm if its attempts flip more often than the noise explains. So is
     a set of members whose visits dissent from their commonest result that often.
     A stub with a stale and a ready resolver does neither.

     A prefix has one voice a day in these rates, so that it can neither accuse nor
     clear a busy resolver. Votes are those of place_counts. */}}
{{define "votes behind farms"}}
WITH ballots AS
(
    SELECT
        start AS time, g.source AS source, g.current_key AS current_key, g.watch_key AS watch_key, g.want AS want,
        g.dialect AS dialect, g.outcomes AS said, g.asn AS asn, g.country AS country, g.visits AS n,
        g.attempts AS attempts, g.flips AS flips, g.controls AS controls, g.lost AS lost, g.members AS members, g.pool != 0 AS traced,
        concat(want, said) AS result, result IN @tested AS tested,
        result IN @clean AS clean, result IN @stale AS stale, result IN @unaffected AS unaffected,
        cityHash64(toStartOfDay(start), source = 'probe', current_key, watch_key, want, dialect) AS poll,
        cityHash64(g.pool, poll) AS pool,
        1 / sum(n) OVER ballot AS voice, n / greatest(sum(n * tested) OVER ballot, n) AS vote
    FROM (SELECT start, groups FROM $db.pool_counts FINAL WHERE span = 3600 AND toStartOfDay(start) IN @starts)
    ARRAY JOIN groups AS g
    WINDOW ballot AS (PARTITION BY cityHash64(g.voter, poll))
),
rates AS
(
    SELECT
        time, source, current_key, watch_key, want, dialect, said, asn, country, n, vote, tested,
        sum(controls) OVER by_pool AS all_controls, sum(attempts) OVER by_pool AS all_attempts,
        sum(n * (clean + stale + unaffected)) OVER by_members AS all_results,
        sum(lost * voice) OVER by_pool / greatest(sum(controls * voice) OVER by_pool, 1e-12) AS loss,
        sum(flips * voice) OVER by_pool / sum(attempts * voice) OVER by_pool AS flipping,
        [sum(n * voice * clean) OVER by_members, sum(n * voice * stale) OVER by_members, sum(n * voice * unaffected) OVER by_members] AS results
    FROM ballots
    WHERE traced
    WINDOW by_pool AS (PARTITION BY pool), by_members AS (PARTITION BY pool, members)
),
greatest(loss, @least_noise) AS noise,
loss / greatest(all_controls, 1) AS noise_variance,
all_attempts > 0 AND flipping > noise + @margin * sqrt(noise / all_attempts + noise_variance) AS flips_often,
all_results > 0 AND 1 - arrayMax(results) / arraySum(results) > noise + @margin * sqrt(noise / all_results + noise_variance) AS dissents_often
SELECT
    time, source, current_key, watch_key, want, dialect, if(flips_often OR dissents_often, said, '') AS outcomes, asn, country,
    n AS seen, vote AS weight, asn % @slice_count AS slice
FROM rates
WHERE tested
{{end}}

{{/* This takes a [visits.Selection]. */}}
{{define "cells"}}
WITH transform(concat(want, outcomes), @evidence, @verdicts, @untested) AS verdict
SELECT asn, country, sum(visits), sumResample(0, @verdict_count, 1)(if(outcomes = '', 0, votes), verdict)
FROM
(
    SELECT g.asn AS asn, g.country AS country, g.want AS want, g.outcomes AS outcomes, sum(g.visits) AS visits, sum(g.votes) AS votes
    FROM {{.From}}
    WHERE {{.Where}}
    GROUP BY ALL
)
GROUP BY asn, country
ORDER BY asn, country
{{end}}
