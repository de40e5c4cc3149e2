"""Charts that both the morning report and the explanations show."""

import numpy as np
import pandas as pd

from lp_pipeline.methods.slots import Floats, Ints, Quality, clock, is_imputed
from lp_pipeline.report.blocks import Chart, Series, amount, figure
from lp_pipeline.report.day import Day
from lp_pipeline.site.events import Event


def load_series(day: Day, kw: Floats, quality: Ints) -> list[Series]:
    """A meter's curve, with any imputed or doubtful slots marked."""
    series = [Series(day.words("Load"), kw)]
    if (imputed := is_imputed(quality)).any():
        series.append(Series(day.words("Imputed"), np.where(imputed, kw, np.nan), "dots"))
    if (doubtful := quality == Quality.DOUBTFUL).any():
        series.append(Series(day.words("Doubtful"), np.where(doubtful, kw, np.nan), "dots"))
    return series


def typical_day_series(day: Day, workday: Floats, rest_day: Floats) -> list[Series]:
    return [Series(day.words("Workday"), workday), Series(day.words("Rest day"), rest_day, "dashed")]


def event_title(event: Event) -> str:
    return f"{event.event_id} ({event.day} {clock(event.window.start)}–{clock(event.window.stop)})"


def baseline_chart(day: Day, event: Event, settled: pd.DataFrame, title: str = "") -> Chart:
    """The summed baseline and load of customers that were settled."""
    t = day.words
    baseline_kw = np.stack(settled.baseline_curve_kw).sum(axis=0, dtype=float)
    actual_kw = np.stack(settled.actual_curve_kw).sum(axis=0, dtype=float)
    caption = t(
        "Delivered {delivered} kW of {awarded} kW called. Valid responses: {valid} of {count}.",
        delivered=amount(settled.response_kw.sum()),
        awarded=amount(settled.award_kw.sum()),
        valid=figure(settled.is_valid.sum()),
        count=figure(len(settled)),
    )
    series = [Series(t("Actual"), actual_kw), Series(t("Baseline"), baseline_kw, "dashed")]
    return Chart(
        title or t("Last event: {event}", event=event_title(event)),
        "kW",
        series,
        caption=caption,
        shaded=(event.window.start, event.window.stop - 1),
    )
