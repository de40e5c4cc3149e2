"""A seeded synthetic province, delivered as ordinary inbox files."""
