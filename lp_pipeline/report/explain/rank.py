"""Why a business has its ranks, and how firm they are."""

import numpy as np
import pandas as pd

from lp_pipeline.days import days_back
from lp_pipeline.methods.arrays import mean_where
from lp_pipeline.methods.portrait.indices import (
    INDICES,
    load_indices,
    temperature_correlation,
)
from lp_pipeline.methods.portrait.scores import criteria
from lp_pipeline.methods.ranking import rank_by_entropy_topsis
from lp_pipeline.report.blocks import Chart, Section, Series, TableBlock, figure, figures
from lp_pipeline.report.charts import typical_day_series
from lp_pipeline.report.day import Day
from lp_pipeline.report.explain.customer import Customer
from lp_pipeline.site.comparable_days import days_to_pass_over
from lp_pipeline.site.curves import stored_history
from lp_pipeline.site.window import system_peak
from lp_pipeline.store.columns import text_array

DRAWS = 100
OTHERS_PER_DRAW = 2000
LEAST_PEERS = 5


def _resampled_indices(day: Day, customer: Customer) -> tuple[pd.DataFrame, Chart]:
    """The customer's indices on days drawn again with replacement, and a chart of its typical days."""
    t = day.words
    site = day.site
    rules = day.site.settings.portrait
    random = np.random.default_rng(0)
    dates = days_back(day.date, rules.window_days)
    load_kw = stored_history(site.store, "customer_curves", dates, text_array([customer.customer_id]))[0]
    (is_left_out,) = days_to_pass_over(site, day.date, pd.Index([customer.customer_id]), dates)
    load_kw[is_left_out] = np.nan
    is_workday = site.references.are_workdays(dates)
    usable = np.isfinite(load_kw[:, 0])
    workdays = np.flatnonzero(usable & is_workday)
    rest_days = np.flatnonzero(usable & ~is_workday)
    drawn_workdays = random.choice(workdays, (DRAWS, len(workdays)))
    drawn_rest_days = random.choice(rest_days, (DRAWS, len(rest_days)))

    peak = system_peak(site, day.date)
    drawn_workday_kw = mean_where(load_kw[drawn_workdays], axis=1)
    drawn_rest_day_kw = mean_where(load_kw[drawn_rest_days], axis=1)
    safety_kw = np.full(DRAWS, customer.details.safety_kw)
    indices = load_indices(drawn_workday_kw, drawn_rest_day_kw, peak, safety_kw, rules.safety_quantile)
    temps_c = site.references.temperatures_c(pd.Series([customer.details.region], dtype=str), dates)[0]
    drawn_max_kw = load_kw[drawn_workdays].max(axis=2)
    indices["temperature_corr"] = temperature_correlation(drawn_max_kw, temps_c[drawn_workdays])

    workday_kw = mean_where(load_kw[workdays], axis=0)
    rest_day_kw = mean_where(load_kw[rest_days], axis=0)
    series = typical_day_series(day, workday_kw, rest_day_kw)
    series.append(Series(t("The grid's peak"), np.where(peak, workday_kw, np.nan), "dots"))
    return pd.DataFrame(indices), Chart(t("Typical days"), "kW", series)


def _centred_draws(draws: pd.DataFrame, stored: pd.DataFrame, row: int) -> pd.DataFrame:
    """The draws, moved to lie around the customer's own indices, and no lower than any index that has been seen.

    A mean of days drawn again is noisier than the real one, which alone would make it look peakier than everyone else.
    """
    stored = stored[draws.columns].astype(float)
    lowest = pd.concat([draws, stored]).min()
    return (draws - draws.median() + stored.iloc[row]).clip(lower=lowest, axis=1)


def _rank_range(day: Day, scored: pd.DataFrame, row: int, draws: pd.DataFrame, potential: str) -> np.ndarray:
    """The 5th and 95th percentile of the customer's rank over the draws, with everyone else held as they are."""
    names, more_is_better = criteria(scored, potential)
    values = scored[names].to_numpy(float)
    rescale_mean = day.site.settings.portrait.rescale_mean
    # An index that is not drawn from the load, such as output per kWh, keeps its stored value.
    complete_draws = draws.reindex(columns=names).fillna(scored[names].iloc[row]).to_numpy()
    others = np.delete(values, row, axis=0)
    # Among very many businesses a few more rows hardly move the weights, so several draws share one ranking.
    together = max(len(others) // OTHERS_PER_DRAW, 1)
    ranks: list[int] = []
    for first in range(0, DRAWS, together):
        table = np.asfortranarray(np.vstack([others, complete_draws[first : first + together]]))
        scores = rank_by_entropy_topsis(table, more_is_better, rescale_mean).scores
        other_scores, own_scores = np.split(scores, [len(others)])
        ranks += [1 + (other_scores > score).sum() for score in own_scores]
    return np.quantile(ranks, [0.05, 0.95], method="nearest")


def _peer_table(day: Day, scored: pd.DataFrame, own: pd.Series) -> TableBlock:
    t = day.words
    weights = day.table("entropy_weights")
    peers = scored[scored.industry == own.industry]
    title = own.industry
    if not own.industry or len(peers) < LEAST_PEERS:
        peers = scored
        title = t("all businesses")
    rows = []
    for name in (name for name in INDICES if pd.notna(own[name])):
        label = f"{t.term(name)} ({day.currency})" if name == "output_per_kwh" else t.term(name)
        if name in own.filled_indices:
            label += " " + t("(the industry's median, for want of data)")
        values = figures((own[name], peers[name].median()), ",.1f" if name.endswith("_kw") else ".3f")
        below = figure((peers[name] < own[name]).mean(), ".0%")
        uses = weights[weights.index_name == name].itertuples()
        weight_by_potential = ", ".join(f"{t.term(use.potential)} {use.weight:.0%}" for use in uses)
        rows.append([label, *values, below, weight_by_potential])
    headers = [t("Index"), t("This customer"), t("Peers' median"), t("Peers below it"), t("Weight")]
    return TableBlock(t("Against its {count} peers: {peers}", count=figure(len(peers)), peers=title), headers, rows)


def rank_section(day: Day, customer: Customer) -> Section | None:
    t = day.words
    section = Section("rank", day.words("Ranks"))
    indices = day.table("potential_indices")
    own_rows = customer.rows(indices)
    if own_rows.empty:
        return None
    own = own_rows.iloc[0]
    if pd.notna(own.reason):
        section.attention.append(t("It has no score: {why}.", why=t.column(own_rows, "reason").iloc[0]))
        return section.add(*section.attention)
    scored = indices[indices.reason.isna()].reset_index(drop=True)
    row = customer.rows(scored).index[0]
    draws, chart = _resampled_indices(day, customer)
    draws = _centred_draws(draws, scored, row)
    columns = ["potential", "score", "rank", "level"]
    own_scores = day.site.store.frame_of([customer.customer_id], "topsis_scores", [day.date], columns)
    for score in own_scores.iloc[::-1].itertuples():
        best, worst = _rank_range(day, scored, row, draws, score.potential)
        section.attention.append(
            t(
                "Rank {rank} of {count} for {potential}: score {score}, {level}. "
                "With its days resampled, rank {best} to {worst}.",
                rank=figure(score.rank),
                count=figure(len(scored)),
                potential=t.term(score.potential),
                score=figure(score.score, ".3f"),
                level=t.term(score.level),
                best=figure(best),
                worst=figure(worst),
            )
        )
    method = t(
        "The range of ranks holds 90% of {draws} draws of this customer's days, with all others unchanged.", draws=DRAWS
    )
    return section.add(chart, _peer_table(day, scored, own), method)
