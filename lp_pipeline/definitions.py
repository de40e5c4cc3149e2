"""What Dagster loads: the definitions of the site that ``find_site_folder`` picks."""

import warnings

import dagster as dg

from lp_pipeline.orchestration.workspace import build_definitions
from lp_pipeline.site.site import find_site_folder

# Dagster passes this beta parameter itself, to each sensor that has a job, after this module has been imported.
warnings.filterwarnings("ignore", "Parameter `owners` of initializer `SensorDefinition", dg.BetaWarning)

# A process for each step would cost seconds and gain nothing. A workspace with other assets chooses for itself.
defs = dg.Definitions.merge(build_definitions(find_site_folder()), dg.Definitions(executor=dg.in_process_executor))
