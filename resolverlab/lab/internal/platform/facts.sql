SELECT visit, facts + optional_facts
FROM visits
WHERE issued BETWEEN toDateTime(?, 'UTC') AND toDateTime(?, 'UTC')
