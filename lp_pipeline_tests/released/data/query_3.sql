SELECT event_id, round, customer_id, kw, lower_kw, upper_kw
FROM dr_selection JOIN dr_plans USING (day, event_id, round)
JOIN (FROM dr_potential SELECT * RENAME (day AS planned_on)) USING (planned_on, event_id, customer_id)
WHERE day = (SELECT max(day) FROM dr_selection) AND accepted IS NOT false
ORDER BY kw DESC
