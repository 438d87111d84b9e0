{{define "visit"}}
SELECT reported, outcomes, observations
FROM $db.visits
WHERE issued = @issued AND visit = toFixedString(unhex(@visit), 25)
{{end}}

{{define "signs"}}
SELECT visit, groupBitOr(bitShiftLeft(toUInt8(1), toUInt8(test)))
FROM $db.visit_facts
WHERE issued IN @issued AND visit IN arrayMap(digits -> toFixedString(unhex(digits), 25), @visits) AND kind = 'sign'
GROUP BY visit
{{end}}

{{define "optional reports"}}
SELECT visit, argMin(outcomes, time)
FROM $db.visit_facts
WHERE issued IN @issued AND visit IN arrayMap(digits -> toFixedString(unhex(digits), 25), @visits)
    AND kind = 'report' AND suite = @suite AND attempt = 0
GROUP BY visit
{{end}}

{{/* The rest take a [Selection]. */}}

{{define "asked"}}
(@any_question OR (g.current_key = @current AND g.watch_key = @watch AND g.want = @want AND g.dialect = @dialect))
    AND has(@sources, g.source)
{{end}}

{{define "placed"}}(@country = '' OR g.country = @country) AND (@asn = 0 OR g.asn = @asn){{end}}

{{define "outcomes"}}{{if .ByPlace}}g.outcomes{{else}}if(g.reported, g.outcomes, ''){{end}}{{end}}

{{define "readiness"}}
SELECT g.want, {{template "outcomes" .}} AS letters, sum(g.visits)
FROM {{.From}}
WHERE {{.Where}}
GROUP BY g.want, letters
{{end}}

{{define "timeline"}}
SELECT intDiv(toInt64(start), @step) * @step AS bucket, g.want, {{template "outcomes" .}} AS letters, sum(g.visits)
FROM {{.From}}
WHERE {{.Where}} AND letters != ''
GROUP BY bucket, g.want, letters
ORDER BY bucket
{{end}}

{{define "cells"}}
WITH transform(concat(want, outcomes), @evidence, @verdicts, @untested) AS verdict, concat(want, outcomes) IN @mixed AS mixed
SELECT
    asn, country, sumResample(0, @verdict_count, 1)(visits, verdict), sumResample(0, @verdict_count, 1)(votes, verdict),
    max(peak), toUInt16(bitCount(groupBitOr(prefixes))), sumIf(visits, mixed), sumIf(votes, mixed)
FROM
(
    SELECT
        g.asn AS asn, g.country AS country, g.want AS want, g.outcomes AS outcomes,
        sum(g.visits) AS visits, sum(g.votes) AS votes, max(g.peak) AS peak, groupBitOr(g.prefixes) AS prefixes
    FROM {{.From}}
    WHERE {{.Where}} AND g.outcomes != ''
    GROUP BY ALL
)
GROUP BY asn, country
ORDER BY asn, country
{{end}}

{{define "optional tests"}}
SELECT g.outcomes, g.optional, sum(g.visits)
FROM {{.From}}
WHERE has(@sources, g.source) AND {{template "placed"}}
GROUP BY g.outcomes, g.optional
{{end}}

{{define "forwarders"}}
WITH concat(want, outcomes) AS word, word IN @found AS found, word IN @ready AS ready
SELECT
    asn, country, max(peak), toUInt16(bitCount(groupBitOr(prefixes))),
    sum(visits), sum(votes), sumIf(visits, found), sumIf(votes, found),
    sumIf(visits, ready), sumIf(votes, ready), sumIf(visits, found AND ready), sumIf(votes, found AND ready)
FROM
(
    SELECT
        g.asn AS asn, g.country AS country, g.want AS want, g.outcomes AS outcomes,
        sum(g.visits) AS visits, sum(g.votes) AS votes, max(g.peak) AS peak, groupBitOr(g.prefixes) AS prefixes
    FROM {{.From}}
    WHERE {{.Where}}
    GROUP BY ALL
)
WHERE word IN @conclusive
GROUP BY asn, country
ORDER BY asn, country
{{end}}
