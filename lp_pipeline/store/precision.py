"""How finely results are stored. A float's last digits are noise that doesn't compress, so large days drop them."""

from dataclasses import dataclass

import numpy as np

from lp_pipeline.methods.slots import Floats

LARGE_DAY_ROWS = 20_000
STEPS_A_UNIT = 2**14  # a power of two leaves the low bits zero, and sums of such values exact


@dataclass(frozen=True)
class Precision:
    """That of one table's day."""

    is_reduced: bool

    @classmethod
    def for_rows(cls, count: int) -> "Precision":
        return cls(count >= LARGE_DAY_ROWS)

    def amounts(self, values: Floats) -> Floats:
        """Energies, loads and ratios of about 1. On a large day, to the nearest 0.00006."""
        return np.rint(values * STEPS_A_UNIT) / STEPS_A_UNIT if self.is_reduced else values

    def comparisons(self, values: Floats) -> Floats:
        """Shares and summaries that no bill rests on. On a large day, to seven digits."""
        return values.astype(np.float32) if self.is_reduced else values
