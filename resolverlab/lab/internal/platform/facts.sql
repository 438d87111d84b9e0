SELECT visit, facts FROM visits WHERE issued BETWEEN toDateTime(?, 'UTC') AND toDateTime(?, 'UTC')
