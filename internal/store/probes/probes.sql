{{/* The order is that of arrival, since a probe's clock may say anything. */}}
{{define "results"}}
SELECT
    probe, sequence, id, measured, received, trigger, current_key, watch_key, want, dialect, outcomes, prefix,
    `tested.system`, `tested.address`, `tested.visit`, `tested.outcomes`, `tested.diagnosis`, `tested.queries`, inventory
FROM $db.probe_results FINAL
WHERE (probe, sequence, id) IN
(
    SELECT probe, sequence, id
    FROM $db.probe_results FINAL
    WHERE has(@probes, probe)
    ORDER BY received DESC, sequence DESC
    LIMIT @most BY probe
)
ORDER BY received DESC, sequence DESC
{{end}}
