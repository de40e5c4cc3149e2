"""The keys of ``settings.toml``, with their defaults and limits. The methods' keys are in ``methods.parameters``."""

from lp_pipeline.methods import parameters
from lp_pipeline.methods.parameters.base import Parameters
from lp_pipeline.settings.operations import Checks, Compute, Operations
from lp_pipeline.settings.site import SiteSettings
from lp_pipeline.settings.sources import Source, Unit

__all__ = ["Checks", "Compute", "Operations", "Settings", "SiteSettings", "Source", "Unit"]


class Settings(Parameters):
    """The whole file."""

    site: SiteSettings
    sources: tuple[Source, ...] = ()
    compute: Compute = Compute()
    operations: Operations = Operations()
    checks: Checks = Checks()
    cleaning: parameters.Cleaning = parameters.Cleaning()
    portrait: parameters.Portrait = parameters.Portrait()
    allocation: parameters.Allocation = parameters.Allocation()
    billing: parameters.Billing = parameters.Billing()
    tariff: parameters.Tariff = parameters.Tariff()
    baseline: parameters.Baseline = parameters.Baseline()
    response: parameters.Response = parameters.Response()
    selection: parameters.Selection = parameters.Selection()
    verification: parameters.Verification = parameters.Verification()
    payments: parameters.Payments = parameters.Payments()
    chargers: parameters.Chargers = parameters.Chargers()
