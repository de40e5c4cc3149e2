"""Files of readings in any supported layout, turned into one row for each meter and day."""
