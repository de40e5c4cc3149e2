"""What all parameter groups share."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from lp_pipeline.methods.slots import period_slots


def _checked_period(period: str) -> str:
    period_slots(period)
    return period


Period = Annotated[str, AfterValidator(_checked_period)]
Share = Annotated[float, Field(ge=0, le=1)]
Probability = Annotated[float, Field(ge=0.5, lt=1)]


class Parameters(BaseModel):
    """Frozen and validated. Each field's docstring becomes its line in the settings reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False)
