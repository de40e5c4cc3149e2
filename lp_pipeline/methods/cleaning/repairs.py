"""Estimate what is surely wrong, mark what is doubtful, and follow what a person has decided."""

from dataclasses import dataclass, replace

import numpy as np

from lp_pipeline.methods.arrays import mean_where, ratio
from lp_pipeline.methods.cleaning.departures import FAR_FACTOR
from lp_pipeline.methods.cleaning.evidence import Suspicions
from lp_pipeline.methods.cleaning.findings import ACTIONS, ESTIMATED, KEPT, REVIEWED, Fault
from lp_pipeline.methods.cleaning.summaries import as_curves
from lp_pipeline.methods.slots import SLOT_HOURS, Floats, Ints, Mask, Quality

RATIO_FAULTS = (Fault.SCALE, Fault.SIGN, Fault.LOST_PHASE)


@dataclass(frozen=True)
class Reviews:
    """What a person has said of each meter's day."""

    is_genuine: Mask
    is_faulty: Mask
    scale: Floats
    """What a faulty meter's readings must be multiplied by; NaN if it is not given."""

    @classmethod
    def none(cls, meters: int) -> "Reviews":
        return cls(np.zeros(meters, bool), np.zeros(meters, bool), np.full(meters, np.nan))

    def __getitem__(self, rows: Ints) -> "Reviews":
        return Reviews(self.is_genuine[rows], self.is_faulty[rows], self.scale[rows])

    def without(self, is_void: Mask) -> "Reviews":
        return Reviews(self.is_genuine & ~is_void, self.is_faulty & ~is_void, np.where(is_void, np.nan, self.scale))


@dataclass(frozen=True)
class Repairs:
    """Each meter's curve after repair, and its finding with most at stake."""

    kw: Floats
    """NaN where a reading was missing, or is wrong and cannot be estimated."""
    quality: Ints
    """ESTIMATED, DOUBTFUL or RESCALED, and 0 in the other slots."""
    expected_kw: Floats
    """As ``kw``, with an estimate in the doubtful slots too."""
    fault: Ints
    action: Ints
    """A position in ``ACTIONS``."""
    size: Floats
    """As in ``Suspicions``."""
    kwh_at_stake: Floats
    is_scale_refused: Mask
    """The scale of a review would have taken the readings further from the meter's normal."""


def usual_curves_kw(history_kw: Floats, is_model_day: Mask, usual_profile_kw: Floats) -> Floats:
    """The mean of the model days in ``(meters, 14, 96)`` raw history; or, with none, the profile drawn as a curve."""
    recent_kw = mean_where(history_kw, is_model_day.T[..., None], axis=1)
    return np.where(np.isnan(recent_kw), as_curves(usual_profile_kw), recent_kw).astype(np.float32)


def repaired_kw(kw: Floats, quality: Ints, expected_kw: Floats) -> Floats:
    """The readings with the estimates in place of those that are surely wrong."""
    return np.where((quality == Quality.ESTIMATED) | (quality == Quality.RESCALED), expected_kw, kw)


def _spread_kw(kw: Floats, usual_kw: Floats, slots: Mask, earlier_slots: Floats) -> Floats:
    """A catch-up's energy over its gap, in the usual shape.

    Days already built use nothing measured later. So of a gap that began before midnight, today takes only its part.
    """
    mean_kw = np.abs(usual_kw).mean(axis=1)
    weights_kw = np.maximum(usual_kw, 0.01 * mean_kw[:, None] + 1e-9) * slots
    today_kw = weights_kw.sum(axis=1, dtype=float)
    total_kw = np.nansum(kw, axis=1, where=slots, dtype=float)
    share = today_kw / (today_kw + earlier_slots * mean_kw)
    kept_kw = np.maximum(share * total_kw, np.minimum(total_kw, today_kw))
    return weights_kw * (kept_kw / today_kw)[:, None]


def _estimates_kw(kw: Floats, usual_kw: Floats, suspicions: Suspicions) -> Floats:
    """What each suspect's readings would be without its fault. ``kw`` and ``usual_kw`` have a row for each suspect."""
    estimates_kw = usual_kw.astype(float)
    rows = np.isin(suspicions.fault, RATIO_FAULTS)
    estimates_kw[rows] = kw[rows] / suspicions.size[rows, None]
    rows = suspicions.fault == Fault.CATCH_UP
    estimates_kw[rows] = _spread_kw(kw[rows], usual_kw[rows], suspicions.slots[rows], suspicions.size[rows])
    # A wrong clock loses no energy.
    rows = suspicions.fault == Fault.CLOCK_SHIFT
    sums_kw = [np.abs(curves[rows]).sum(axis=1, where=suspicions.slots[rows]) for curves in (kw, usual_kw)]
    estimates_kw[rows] *= ratio(*sums_kw)[:, None]
    # All that is known of a meter over its contract is that no more than the contract should have passed.
    rows = suspicions.fault == Fault.OVER_CAPACITY
    estimates_kw[rows] = kw[rows] / suspicions.size[rows, None]
    return estimates_kw


def _as_reviewed(kw: Floats, suspicions: Suspicions, reviews: Reviews) -> tuple[Suspicions, Mask, Mask]:
    """The suspicions as the reviews change them; which of them a review settles; and the meters whose scale is refused.

    A verdict of faulty applies to the slots that a test has found, or else to the whole day.
    """
    scale = reviews.scale[suspicions.rows]
    has_wrong_ratio = np.isin(suspicions.fault, (*RATIO_FAULTS, Fault.OVER_CAPACITY))
    is_worse = has_wrong_ratio & (np.abs(np.log(np.abs(suspicions.size * scale) + 1e-30)) > np.log(FAR_FACTOR))
    is_worse &= (suspicions.fault == Fault.SCALE) & ((suspicions.size > 1) == (np.abs(scale) > 1))
    is_refused = np.zeros(len(kw), dtype=bool)
    is_refused[suspicions.rows[is_worse]] = True
    has_scale = reviews.is_faulty & ~np.isnan(reviews.scale) & ~is_refused
    has_no_scale = reviews.is_faulty & np.isnan(reviews.scale)

    takes_scale = has_scale[suspicions.rows] & has_wrong_ratio
    is_condemned = has_no_scale[suspicions.rows] & ~suspicions.is_excused
    is_placed = np.zeros(len(kw), dtype=bool)
    is_placed[suspicions.rows[takes_scale | is_condemned]] = True
    fault = np.where(is_condemned & (suspicions.fault == Fault.OVER_CAPACITY), Fault.REPORTED, suspicions.fault)
    found = replace(
        suspicions,
        fault=np.where(takes_scale, Fault.SCALE, fault),
        is_sure=suspicions.is_sure | takes_scale | is_condemned,
        size=np.where(takes_scale, 1 / scale, suspicions.size),
    )
    is_settled = takes_scale | is_condemned | reviews.is_genuine[suspicions.rows]
    # Under a scale that was given for the whole day, the other tests compared the wrong figures.
    rows = np.flatnonzero((has_scale | has_no_scale) & ~is_placed)
    stays = ~np.isin(suspicions.rows, rows) | (suspicions.fault == Fault.ZEROS)
    whole_days = Suspicions(
        rows,
        np.where(has_scale[rows], Fault.SCALE, Fault.REPORTED),
        ~np.isnan(kw[rows]),
        np.ones(len(rows), bool),
        1 / reviews.scale[rows],
        np.zeros(len(rows), bool),
    )
    settled = np.concatenate([np.ones(len(rows), bool), is_settled[stays]])
    return Suspicions.join([whole_days, found[stays]]), settled, is_refused


def repair(kw: Floats, usual_kw: Floats, suspicions: Suspicions, reviews: Reviews) -> Repairs:
    """Act on the suspicions about ``(meters, 96)`` readings. ``usual_kw`` is from ``usual_curves_kw``."""
    suspicions, is_settled, is_refused = _as_reviewed(kw, suspicions, reviews)
    # Zeros that a catch-up has refilled need nothing more, and an excuse holds unless other meters share the fault.
    is_refilled = np.zeros(kw.shape, dtype=bool)
    is_catch_up = suspicions.fault == Fault.CATCH_UP
    np.logical_or.at(is_refilled, suspicions.rows[is_catch_up], suspicions.slots[is_catch_up])
    slots = suspicions.slots & (is_catch_up[:, None] | ~is_refilled[suspicions.rows])
    stands = slots.any(axis=1) & (suspicions.is_sure | ~suspicions.is_excused)
    suspicions = replace(suspicions, slots=slots)[stands]
    is_settled = is_settled[stands]

    rows = suspicions.rows
    estimates_kw = _estimates_kw(kw[rows], usual_kw[rows], suspicions)
    is_genuine = reviews.is_genuine[rows]
    # Shared zeros of a meter that has never been seen to draw cannot be told from an empty building's.
    has_estimate = ~np.isnan(estimates_kw).all(axis=1)
    is_replaced = suspicions.is_sure & ~is_genuine & (has_estimate | is_settled)
    is_rescaled = is_settled & (suspicions.fault == Fault.SCALE) & ~np.isnan(reviews.scale[rows])
    code = np.select(
        [is_genuine, is_rescaled, is_replaced],
        [Quality.MEASURED, Quality.RESCALED, Quality.ESTIMATED],
        Quality.DOUBTFUL,
    )
    suspect, slot = np.nonzero(suspicions.slots)
    quality = np.zeros(kw.shape, dtype=np.uint8)
    quality[rows[suspect], slot] = code[suspect]
    expected_kw = kw.copy()
    expected_kw[rows[suspect], slot] = estimates_kw[suspect, slot]

    difference_kw = np.abs(estimates_kw - np.nan_to_num(kw[rows]))
    stake_kwh = SLOT_HOURS * np.nansum(difference_kw, axis=1, where=suspicions.slots)
    action = np.select([is_settled, is_replaced], list(map(ACTIONS.index, (REVIEWED, ESTIMATED))), ACTIONS.index(KEPT))
    main = _with_most_at_stake(rows, stake_kwh, len(kw))
    return Repairs(
        repaired_kw(kw, quality, expected_kw),
        quality,
        expected_kw,
        np.append(suspicions.fault, Fault.NONE)[main],
        np.append(action, ACTIONS.index(REVIEWED))[main],
        np.append(suspicions.size, np.nan)[main],
        np.bincount(rows, stake_kwh, minlength=len(kw)).astype(float),
        is_refused,
    )


def _with_most_at_stake(rows: Ints, stake_kwh: Floats, meters: int) -> Ints:
    """For each meter, the position of its largest suspicion, or -1."""
    order = np.lexsort((-stake_kwh, rows))
    suspects, first = np.unique(rows[order], return_index=True)
    main = np.full(meters, -1)
    main[suspects] = order[first]
    return main
