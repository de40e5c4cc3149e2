"""HTML pages and Excel work lists, made from the tables."""
