{{/* Times are negated, so that the latest sort first. */}}
{{define "recent"}}groupArraySortedIf({{.Recent}})(-toInt64(time), attempt = 1){{end}}
{{define "merge recent"}}groupArraySortedArray({{.Recent}})(g.recent){{end}}

{{/* A row for each visit in rounds, with its repeats as (attempt, test, letter), and
     its askers as (address, asn, attempts by test, attempts under the shared label).
     A repeated control that resolved must have reached the name server. So where
     nobody asked for it, queries are lost or still on their way. */}}
{{define "visits with askers" -}}
SELECT
    issued, source, current_key, watch_key, want, dialect, folded, askers, facts + bits AS known,
    arrayFilter(r -> r.3 IN ('R', 'F'), arrayFlatten(arrayMap(
        w -> arrayMap(t -> (w.1, t, substring(w.2, t + 1, 1)), [{{.Control}}, {{.NotCurrent}}, {{.IsWatch}}, {{.NotWatch}}]), words))) AS repeats,
    arrayExists(r -> r.2 = {{.Control}} AND r.3 = 'R' AND NOT bitTest(any_shared, r.1), repeats) AS gap,
    toBool(gap OR avg(gap) OVER (PARTITION BY toStartOfInterval(issued, toIntervalSecond(@step))) > {{.MostUnlogged}}) AS unlogged
FROM
(
    SELECT
        issued, visit, any(p.source) AS source, any(p.current_key) AS current_key, any(p.watch_key) AS watch_key,
        any(p.want) AS want, any(p.dialect) AS dialect, max(summary) AS folded, sum(p.facts) AS facts,
        groupArrayIf((attempt, outcomes), attempt > 0) AS words
    FROM $db.visit_parts AS p
    WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts AND suite = 0
    GROUP BY issued, visit
    HAVING folded != ''
) AS v
LEFT JOIN
(
    SELECT
        issued, visit, arraySort(groupArray((address, network, by_test, beside))) AS askers, groupBitOr(beside) AS any_shared,
        sum(arraySum(attempts -> bitCount(attempts), by_test) + bitCount(beside)) AS bits
    FROM
    (
        SELECT
            issued, visit, address, max(asn) AS network, groupBitOr(shared) AS beside,
            [groupBitOr(control), 0, groupBitOr(not_current), groupBitOr(is_watch), groupBitOr(not_watch)] AS by_test
        FROM $db.attempt_askers
        WHERE toStartOfInterval(issued, toIntervalSecond(@step)) IN @starts
        GROUP BY issued, visit, address
    )
    GROUP BY issued, visit
) AS a USING (issued, visit)
{{- end}}

{{/* See [figures.AttemptGroup] for which attempts keep their askers together. If
     nobody asked for a name under the shared label, it was answered from a cache
     that another name there had filled (RFC 8198). */}}
{{define "attempts by asker"}}
SELECT
    time, source, current_key, watch_key, want, dialect, outcomes, attempt, test, resolved, unlogged, known,
    toBool(length(asked) = 1) AS alone, arrayMap(a -> a.1, some) AS addresses, arrayMap(a -> a.2, some) AS asns,
    cityHash64(addresses) % @slice_count AS slice
FROM
(
    SELECT
        issued AS time, source, current_key, watch_key, want, dialect, folded AS outcomes, unlogged, known,
        one.1 AS attempt, one.2 AS test, toBool(one.3 = 'R') AS resolved,
        arrayFilter(a -> bitTest(a.3[test + 1], attempt), askers) AS by_name,
        if(empty(by_name) AND test <= {{.NotCurrent}}, arrayFilter(a -> bitTest(a.4, attempt), askers), by_name) AS asked,
        test = {{.NotCurrent}} OR test = if(want = 'dropped', {{.TellsIfDropped}}, {{.TellsIfTrusted}}) AS telling
    FROM
    (
        {{template "visits with askers" .}}
    )
    ARRAY JOIN arrayPushFront(if(unlogged, [], repeats), (0, {{.WholeVisit}}, '')) AS one
)
ARRAY JOIN if(test = {{.WholeVisit}} OR resolved AND telling, [asked], arrayMap(a -> [a], asked)) AS some
WHERE test = {{.WholeVisit}} OR length(asked) BETWEEN 1 AND {{.MostAskers}}
{{end}}

{{/* This takes [rollup.Runs]. */}}
{{define "lossy hours"}}
SELECT arraySort(groupUniqArrayArray([hour - 3600, hour]))
FROM
(
    SELECT toInt64(toStartOfHour(time)) AS hour FROM $db.incidents
    WHERE kind IN ('dropped', 'damaged') AND {{.Hold "toUnixTimestamp(time)"}}
)
{{end}}

{{/* A visit's own row is read only if its attempts are not. */}}
{{define "groups"}}
SELECT
    g.outcomes, g.test, g.resolved, g.alone, g.addresses, g.asns,
    sum(g.attempts), sum(g.visits), max(g.last), {{template "merge recent" .Constants}}
FROM {{.Selection.From}}
WHERE {{.Selection.Where}} AND (g.test = {{.Constants.WholeVisit}}) = (g.unlogged OR has(@lossy, toInt64(start)))
GROUP BY ALL
ORDER BY g.addresses, g.asns, g.test, g.resolved, g.alone, g.outcomes
{{end}}
