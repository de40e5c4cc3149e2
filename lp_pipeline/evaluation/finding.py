"""What a back-test returns."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Finding:
    name: str
    explanation: str
    """How it was measured or, if the table is empty, what is needed to measure it."""
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
