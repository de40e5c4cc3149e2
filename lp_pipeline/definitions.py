"""What Dagster loads: the assets, checks, jobs, schedule and sensor of the site that ``find_site`` picks."""

from lp_pipeline.orchestration.automation import site_definitions
from lp_pipeline.site import find_site

defs = site_definitions(find_site())
