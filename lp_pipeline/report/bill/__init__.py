"""A month's bill as people see it: ``month`` adds it up, for the ``tables`` and the ``workbook``."""
