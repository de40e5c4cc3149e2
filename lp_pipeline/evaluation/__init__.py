"""Back-tests of the methods on a site's own data."""
