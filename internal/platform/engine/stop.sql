-- ClickHouse shuts down when its start-up query ends.
KILL QUERY WHERE user IN ('', 'default') AND query LIKE '%sleepEachRow%' ASYNC
