"""A large day of curves, stored in parts that workers write apart. ``docs/architecture.md`` describes the layout."""
