"""Every back-test, in the order of the pipeline."""

from collections.abc import Callable
from datetime import date

from lp_pipeline.evaluation.baselines import evaluate_baselines
from lp_pipeline.evaluation.chargers import evaluate_chargers
from lp_pipeline.evaluation.faults import evaluate_faults
from lp_pipeline.evaluation.finding import Finding
from lp_pipeline.evaluation.imputation import evaluate_imputation
from lp_pipeline.evaluation.response import evaluate_response
from lp_pipeline.messages import Message
from lp_pipeline.progress import Progress
from lp_pipeline.site import Site


def evaluate_site(site: Site, last_day: date, days: int, progress: Progress) -> list[Finding]:
    tests: dict[str, Callable[[], list[Finding]]] = {
        "imputation": lambda: [evaluate_imputation(site, last_day, days)],
        "faults": lambda: [evaluate_faults(site, last_day, days)],
        "baselines": lambda: [evaluate_baselines(site, last_day, days)],
        "response": lambda: evaluate_response(site, last_day),
        "chargers": lambda: [evaluate_chargers(site, last_day)],
    }
    findings = []
    progress.start(Message("backtest.progress"), len(tests))
    for name, test in tests.items():
        progress.begin(name)
        findings += test()
        progress.advance()
    return findings
