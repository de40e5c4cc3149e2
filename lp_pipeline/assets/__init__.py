"""The stages, one for each table. A stage reads tables, calls methods, and returns its rows."""
