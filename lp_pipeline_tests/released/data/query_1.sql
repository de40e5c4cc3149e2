SELECT rank, customer_id, score, shiftable_kw
FROM topsis_scores JOIN potential_indices USING (day, customer_id)
WHERE day = (SELECT max(day) FROM topsis_scores) AND potential = 'shift'
ORDER BY rank LIMIT 10
