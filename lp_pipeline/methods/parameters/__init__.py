"""Each method's parameters. They double as the sections of ``settings.toml``."""

from lp_pipeline.methods.parameters.allocation import Allocation, Tariff
from lp_pipeline.methods.parameters.billing import Billing
from lp_pipeline.methods.parameters.meters import Chargers, Cleaning
from lp_pipeline.methods.parameters.portrait import Portrait
from lp_pipeline.methods.parameters.response import Baseline, Payments, Response, Selection, Verification

__all__ = [
    "Allocation",
    "Baseline",
    "Billing",
    "Chargers",
    "Cleaning",
    "Payments",
    "Portrait",
    "Response",
    "Selection",
    "Tariff",
    "Verification",
]
