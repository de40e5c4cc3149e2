SELECT starts_at, kw, quality
FROM clean_curves_long WHERE meter_id = 'B0007' AND quality >= 2
ORDER BY starts_at DESC LIMIT 20
