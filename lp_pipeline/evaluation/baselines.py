"""Try each baseline rule on days on which a customer was not called, where the right answer is the measured load."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd

from lp_pipeline.assets.response.scope import enrolled_customers, past_events
from lp_pipeline.days import days_back
from lp_pipeline.evaluation.finding import Finding
from lp_pipeline.messages import Message
from lp_pipeline.methods.parameters.response import BASELINE_PRESETS, Baseline
from lp_pipeline.methods.response.baselines import adjust_baseline, select_baseline
from lp_pipeline.methods.slots import clock, longest_run
from lp_pipeline.site import Site
from lp_pipeline.site.comparable_days import baseline_candidates
from lp_pipeline.site.curves import imputed_in_window, stored_history, suspect_in_window
from lp_pipeline.site.window import system_peak
from lp_pipeline.store.columns import text_array

MOST_CUSTOMERS = 1000


def _window(site: Site, day: date) -> slice:
    """The commonest window of past events, or else the system's peak."""
    windows = Counter((event.window.start, event.window.stop) for event in past_events(site, day))
    if windows:
        (start, stop), _ = windows.most_common(1)[0]
        return slice(start, stop)
    return longest_run(system_peak(site, day))


def evaluate_baselines(site: Site, last_day: date, days: int) -> Finding:
    store = site.store
    references = site.references
    window = _window(site, last_day)
    rules = {name: Baseline.model_validate({"preset": name}) for name in BASELINE_PRESETS}
    if site.settings.baseline not in rules.values():
        rules["the site's own"] = site.settings.baseline
    customers = enrolled_customers(site, last_day)
    if customers.empty:
        customers = pd.Index(store.frame("potential_indices", [last_day], ["customer_id"]).customer_id)
    sample_step = len(customers) // MOST_CUSTOMERS + 1
    ids = text_array(customers[::sample_step])
    dates = days_back(last_day, days + max(rule.look_back_days for rule in rules.values()))
    load_kw = stored_history(store, "customer_curves", dates, ids)
    load_kw[references.events.were_called(customers[::sample_step], dates)] = np.nan

    trials = []
    for day in filter(references.is_workday, dates[:days]):
        if (path := store.existing("customer_curves", day)) is None:
            continue
        actual_kw = load_kw[:, dates.index(day)].copy()
        actual_kw[imputed_in_window(path, ids, window) | suspect_in_window(path, ids, window)] = np.nan
        trial = {"actual": actual_kw[:, window].mean(axis=1)}
        for name, rule in rules.items():
            candidates = [dates.index(other) for other in baseline_candidates(references, day, rule)]
            unadjusted_kw = select_baseline(load_kw[:, candidates], window, True, rule).kw
            baseline_kw = adjust_baseline(unadjusted_kw, actual_kw, window, rule)
            trial[name] = baseline_kw[:, window].mean(axis=1)
        trials.append(pd.DataFrame(trial).dropna())
    if all(trial.empty for trial in trials):
        return Finding("baselines", Message("backtest.baselines.needs"))
    results = pd.concat(trials)
    errors = results[list(rules)].sub(results.actual, axis=0)
    total_kw = results.actual.abs().sum()
    table = pd.DataFrame(
        {"customer_days": len(results), "error": errors.abs().sum() / total_kw, "bias": errors.sum() / total_kw}
    )
    method = Message("backtest.baselines.method", start=clock(window.start), end=clock(window.stop))
    return Finding("baselines", method, table.rename_axis("rule").reset_index())
