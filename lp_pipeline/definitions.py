"""What Dagster loads: the definitions of the site that ``find_site_folder`` picks."""

import dagster as dg

from lp_pipeline.orchestration.workspace import build_definitions
from lp_pipeline.site.site import find_site_folder

# A process for each step would cost seconds and gain nothing. A workspace with other assets chooses for itself.
defs = dg.Definitions.merge(build_definitions(find_site_folder()), dg.Definitions(executor=dg.in_process_executor))
