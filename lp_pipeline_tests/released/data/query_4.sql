SELECT day, event_id, sum(award_kw) AS called_kw, sum(response_kw) AS delivered_kw, count_if(is_valid) AS valid
FROM dr_settlement GROUP BY ALL ORDER BY day
