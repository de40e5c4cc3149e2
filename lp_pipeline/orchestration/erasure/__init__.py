"""Remove a customer from a site: ``erase`` does it, with ``meters``, ``rows`` and ``mentions``."""
