SELECT category, cluster, description, count(*) AS customers, sum(fee) AS fees
FROM allocation_shares JOIN fuzzy_clusters USING (day, customer_id, category, cluster)
WHERE day = (SELECT max(day) FROM allocation_shares)
GROUP BY ALL ORDER BY category, cluster
