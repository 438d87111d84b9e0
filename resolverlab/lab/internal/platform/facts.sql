SELECT visit, sum(facts)
FROM (SELECT issued, visit, facts FROM visits UNION ALL SELECT issued, visit, facts FROM visit_algorithms)
WHERE issued BETWEEN toDateTime(?, 'UTC') AND toDateTime(?, 'UTC')
GROUP BY visit
