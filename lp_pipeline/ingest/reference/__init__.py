"""The reference files: customers, meters, weather, calendar, demand response and inspections."""
