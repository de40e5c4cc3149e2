"""The ``flexibility`` table, as arrays from which any group's firm kW can be worked out."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lp_pipeline.methods.portrait.flexibility import KW_INDICES, firm_totals_kw
from lp_pipeline.methods.slots import Floats, Ints, Mask
from lp_pipeline.store.columns import as_array, to_numpy

# The values of ``left_out``.
PROTECTED = "protected"
SILENT = "silent"


def is_protected(customers: pd.DataFrame) -> Mask:
    """From rows of ``customers.csv``. An empty cell means no."""
    return customers.protected.eq(True).to_numpy(bool, na_value=False)


@dataclass(frozen=True)
class FlexibleLoad:
    """One potential's part of the table."""

    rows: pd.DataFrame
    """In order of id, without ``daily_kw``."""
    daily_kw: Floats
    """``(rows, window days)``."""

    @classmethod
    def of_each_potential(cls, flexibility: pa.Table) -> dict[str, "FlexibleLoad"]:
        """For those potentials that have rows."""
        loads = {}
        for potential in KW_INDICES:
            own = flexibility.filter(pc.field("potential") == potential)
            if len(own):
                daily_kw = to_numpy(as_array(own["daily_kw"]).flatten()).reshape(len(own), -1)
                loads[potential] = cls(own.drop_columns(["day", "daily_kw"]).to_pandas(), daily_kw)
        return loads

    def firm_totals_kw(self, groups: Sequence[Ints], drift: float) -> Floats:
        """What each group of rows can be counted on for. Those that are left out count for nothing."""
        callable_kw = self.rows.relief_kw.where(self.rows.left_out.isna(), 0).to_numpy()
        return firm_totals_kw(callable_kw, self.daily_kw, groups, drift)
