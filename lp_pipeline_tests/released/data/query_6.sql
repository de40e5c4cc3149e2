SELECT flagged, rule_flag, count(*) AS chargers
FROM charger_flags WHERE day = (SELECT max(day) FROM charger_flags)
GROUP BY ALL ORDER BY ALL
