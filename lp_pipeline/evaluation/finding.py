"""What a back-test returns."""

from dataclasses import dataclass, field

import pandas as pd

from lp_pipeline.messages import Message

TITLES = {
    "imputation": Message("backtest.imputation.title"),
    "faults": Message("backtest.faults.title"),
    "baselines": Message("backtest.baselines.title"),
    "response": Message("backtest.response.title"),
    "plans": Message("backtest.plans.title"),
    "chargers": Message("backtest.chargers.title"),
}


@dataclass(frozen=True)
class Finding:
    name: str
    """The test, as the CSV and JSON output names it."""
    explanation: Message
    """How it was measured or, if the table is empty, what is needed to measure it."""
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def title(self) -> Message:
        return TITLES[self.name]
