SELECT visit, toUInt64(reported) + optional_facts
FROM visits
WHERE issued = toDateTime(?, 'UTC')
