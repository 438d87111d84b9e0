-- The engine shuts down when its start-up query ends.
KILL QUERY WHERE query_id = 'rollcall-listen' ASYNC
