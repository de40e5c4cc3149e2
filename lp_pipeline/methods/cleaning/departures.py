"""Whether a whole day or week is a faulty copy of a sound one: scaled, reversed, shifted, short of a phase, or flat.

Load changes for many honest reasons, but they change its shape. A metering fault keeps the shape and moves the whole
curve, the quiet hours included. Shapes are profiles divided by their own level, and the distance between two is their
mean absolute difference.
"""

from dataclasses import dataclass, fields

import numpy as np

from lp_pipeline.methods.cleaning.evidence import Meters
from lp_pipeline.methods.cleaning.findings import Fault
from lp_pipeline.methods.cleaning.summaries import BLOCKS, Summary, mean_size
from lp_pipeline.methods.slots import Floats, Ints, Mask

HIGH_FACTOR = 3.0  # this far above every sound level, load is suspect
LOW_FACTOR = 3.5  # and this far below
MINIATURE_FACTOR = 6.0  # or this far below a sound day of the very same shape
FAR_FACTOR = 10.0  # the limit for a few hours of load, which vary more than a day does
GROSS_FACTOR = 100.0  # no honest change is so large, whatever its shape
WH_FACTOR = 1000.0
DISTANCE_PER_LOG_FACTOR = 0.12  # the larger a factor, the less the shapes need agree
DISTINCT_SHARE = 0.5  # shapes agree distinctly if they are this much nearer to each other than to a flat line
CLOSE_DISTANCE = 0.08
LEAST_CONTRAST = 0.04  # a shape nearer than this to a flat line could be any standby load
LIVED_IN_CONTRAST = 0.3  # a home nearer than this to a flat line may be empty
DORMANT_KW = 0.5  # a business that never drew more has not shown what it draws when open
UNKNOWN_LOAD_KW = 1000.0  # it may then start a load of this size
HOME_LEVEL_KW = 2.0  # any home may draw this much all day
PHASE_BANDS = ((0.55, 0.77), (1 / LOW_FACTOR, 0.4))  # the load that is left with two phases, and with one
PHASE_BASE_SHARE = 0.8
LEAST_SHIFT_BLOCKS = 2  # summer time moves a load by an hour, and a late start by two
SHIFT_DISTANCE = 0.08  # the least distance from every sound shape, unshifted
SHIFT_GAIN = 0.4  # the share of that distance that may be left after the shift
NIGHT_BLOCKS = [0, 1, BLOCKS - 1]  # 22:00 to 04:00, when no sun shines


@dataclass(frozen=True)
class Range:
    """The lowest and highest that each meter's sound days or weeks have been. NaN if it has had none."""

    lowest_level_kw: Floats
    highest_level_kw: Floats
    lowest_base_kw: Floats
    highest_base_kw: Floats

    @classmethod
    def of(cls, summary: Summary) -> "Range":
        return cls(summary.level_kw, summary.level_kw, summary.base_kw, summary.base_kw)

    def __getitem__(self, rows: Ints) -> "Range":
        return Range(*(getattr(self, field.name)[rows] for field in fields(self)))

    def widened(self, level_kw: Floats, base_kw: Floats, where: Mask) -> "Range":
        level_kw = np.where(where, level_kw, np.nan)
        base_kw = np.where(where, base_kw, np.nan)
        return Range(
            np.fmin(self.lowest_level_kw, level_kw),
            np.fmax(self.highest_level_kw, level_kw),
            np.fmin(self.lowest_base_kw, base_kw),
            np.fmax(self.highest_base_kw, base_kw),
        )

    def is_above(self, summary: Summary) -> Mask:
        """Far above in level; or in base load, as a rest day at the wrong scale is."""
        has_high_base = summary.base_kw > HIGH_FACTOR * self.highest_base_kw
        is_high = summary.level_kw > HIGH_FACTOR * self.highest_level_kw
        return is_high | (has_high_base & (summary.level_kw > self.highest_level_kw))

    def is_below(self, summary: Summary) -> Mask:
        """Far below in level; or in base load, as a workday at the wrong scale is."""
        is_low = LOW_FACTOR * summary.level_kw < self.lowest_level_kw
        has_low_base = (LOW_FACTOR * summary.base_kw < self.lowest_base_kw) & (summary.base_kw > 0)
        return (is_low | has_low_base) & (summary.level_kw > 0)


@dataclass(frozen=True)
class Departures:
    """A verdict for each meter."""

    fault: Ints
    is_sure: Mask
    size: Floats
    """The factor, or for a clock shift the hours by which the load comes late."""
    is_close_copy: Mask
    """The shape is the sound one's, as closely as two weeks of the same load agree."""

    @classmethod
    def none(cls, meters: int) -> "Departures":
        return cls(np.zeros(meters, np.uint8), np.zeros(meters, bool), np.ones(meters), np.zeros(meters, bool))

    def __getitem__(self, rows: Ints) -> "Departures":
        return Departures(*(getattr(self, field.name)[rows] for field in fields(self)))

    def name(self, fault: Fault, where: Mask, is_sure: Mask | bool, size: Floats | float) -> None:
        """Give a verdict to the meters that have none yet."""
        where = where & (self.fault == Fault.NONE)
        self.fault[where] = fault
        np.copyto(self.is_sure, is_sure, where=where)
        np.copyto(self.size, size, where=where)

    def name_again(self, earlier: "Departures", where: Mask) -> None:
        """Repeat earlier verdicts, in place of these."""
        for field in fields(self):
            np.copyto(getattr(self, field.name), getattr(earlier, field.name), where=where)


@dataclass(frozen=True)
class Match:
    """How each profile compares with the sound one that is nearest to it in shape."""

    factor: Floats
    distance: Floats
    contrast: Floats
    """The sound shape's distance from a flat line."""

    @property
    def is_distinct(self) -> Mask:
        """Whether they share a shape that chance would not give."""
        return (self.distance < DISTINCT_SHARE * self.contrast) & (self.contrast > LEAST_CONTRAST)


def shapes_of(profile_kw: Floats) -> Floats:
    """Profiles divided by their own level. NaN for those with no load."""
    level_kw = mean_size(profile_kw)
    return profile_kw / np.where(level_kw > 0, level_kw, np.float32(np.nan))[..., None]


def _contrast(shapes: Floats) -> Floats:
    return mean_size(shapes - shapes.mean(axis=1, keepdims=True))


def best_match(profile_kw: Floats, sound_kw: Floats) -> Match:
    """Compare ``(meters, 12)`` profiles with ``(candidates, meters, 12)`` sound ones, of which any may be NaN."""
    sound_shapes = shapes_of(sound_kw)
    distances = np.nan_to_num(mean_size(shapes_of(profile_kw) - sound_shapes), nan=np.inf)
    nearest = (distances.argmin(axis=0), np.arange(len(profile_kw)))
    shape = sound_shapes[nearest]
    level_kw = mean_size(sound_kw[nearest])
    factor = mean_size(profile_kw) / np.where(level_kw > 0, level_kw, np.nan)
    return Match(factor, distances[nearest], _contrast(shape))


def may_depart(summary: Summary, sound_range: Range, meters: Meters) -> Mask:
    """A cheap first look, which spares most homes and chargers the comparison of shapes."""
    is_odd = sound_range.is_above(summary) | sound_range.is_below(summary)
    is_odd |= (summary.min_kw < 0) | (summary.min_kw == summary.max_kw)
    return (is_odd | meters.is_business) & (summary.level_kw > 0) & (sound_range.highest_level_kw > 0)


def find_departures(
    summary: Summary, normal: Summary, sound_range: Range, meters: Meters, sound_kw: Floats | None = None
) -> Departures:
    """Judge a day or week of each meter.

    Parameters
    ----------
    summary, normal : Summary of (meters,)
        What is judged, and each meter's normal week.
    sound_kw : (candidates, meters, 12) array, optional
        The sound profiles to compare with. By default, the normal week's.
    """
    verdicts = Departures.none(len(summary.min_kw))
    rows = np.flatnonzero(may_depart(summary, sound_range, meters))
    if len(rows):
        candidates_kw = normal.profile_kw[None, rows] if sound_kw is None else sound_kw[:, rows]
        found = _judge(summary[rows], normal[rows], sound_range[rows], meters[rows], candidates_kw)
        verdicts.fault[rows] = found.fault
        verdicts.is_sure[rows] = found.is_sure
        verdicts.size[rows] = found.size
        verdicts.is_close_copy[rows] = found.is_close_copy
    return verdicts


def _judge(summary: Summary, normal: Summary, sound_range: Range, meters: Meters, sound_kw: Floats) -> Departures:
    verdicts = Departures.none(len(summary.min_kw))
    match = best_match(summary.profile_kw, sound_kw)
    verdicts.is_close_copy[:] = match.is_distinct | (match.distance < CLOSE_DISTANCE)
    _name_reversed(verdicts, summary, normal, match)
    _name_too_high(verdicts, summary, normal, sound_range, meters, match)
    # Clouds scale a solar curve just as a fault would, and a charger's days have no usual size.
    is_steady = (normal.min_kw > 0) & ~meters.is_charger
    is_new_business = meters.is_business & np.isnan(normal.min_kw)
    _name_too_low(verdicts, summary, sound_range, is_steady | is_new_business, meters.is_home, match)
    is_flat = (summary.min_kw == summary.max_kw) & (summary.zero_slots == 0) & (normal.min_kw < normal.max_kw)
    verdicts.name(Fault.FLAT_LINE, is_flat & meters.is_business, False, 1.0)
    _name_lost_phases(verdicts, summary, sound_range, is_steady & meters.is_business, match)
    _name_shifted(verdicts, summary, sound_kw, meters.is_business & (normal.min_kw > 0), match)
    return verdicts


def _name_reversed(verdicts: Departures, summary: Summary, normal: Summary, match: Match) -> None:
    """A meter that draws at night now exports then, as much as it drew. A new solar panel changes only the day."""
    night_kw = summary.profile_kw[:, NIGHT_BLOCKS]
    draws_at_night = (normal.profile_kw[:, NIGHT_BLOCKS] >= 0).all(axis=1)
    reverses_at_night = draws_at_night & (night_kw < 0).all(axis=1)
    # A load that is off at night shows only in that all it drew is now exported.
    only_exports = (summary.max_kw < 0) & (normal.min_kw > 0)
    mirrored_distance = mean_size(shapes_of(summary.profile_kw) + shapes_of(normal.profile_kw))
    is_mirrored = mirrored_distance < match.distance
    is_reversed = (reverses_at_night & is_mirrored) | only_exports
    is_in_scale = summary.level_kw < 2 * HIGH_FACTOR * normal.peak_kw
    verdicts.name(Fault.SIGN, is_reversed, is_in_scale, -1.0)


def plausible_peak_kw(normal: Summary, meters: Meters) -> Floats:
    """Load up to this is never estimated for being high."""
    is_dormant = meters.is_business & ~(meters.contract_kw > 0) & ~(normal.peak_kw > DORMANT_KW)
    return np.where(is_dormant, UNKNOWN_LOAD_KW, meters.plausible_kw)


def _shapes_agree(match: Match) -> Mask:
    return match.distance < DISTANCE_PER_LOG_FACTOR * np.abs(np.log(match.factor))


def _name_too_high(
    verdicts: Departures, summary: Summary, normal: Summary, sound_range: Range, meters: Meters, match: Match
) -> None:
    is_above = sound_range.is_above(summary) & (match.factor > HIGH_FACTOR)
    # A bright day after dark ones multiplies a solar curve, though not the load at night.
    has_high_base = summary.base_kw > HIGH_FACTOR * sound_range.highest_base_kw
    is_above &= (summary.min_kw > 0) | (has_high_base & (normal.min_kw < 0)) | (match.factor > GROSS_FACTOR)
    is_far_above = summary.level_kw > HIGH_FACTOR * sound_range.highest_level_kw
    # Even the lowest reading has moved at least half of the way, so the fault is not that of a few hours.
    has_moved_whole = np.abs(summary.min_kw) > np.sqrt(match.factor) * np.abs(normal.min_kw)
    has_moved_whole |= summary.base_kw > np.sqrt(match.factor) * normal.base_kw
    is_gross = (match.factor > GROSS_FACTOR) & has_moved_whole
    is_copy = _shapes_agree(match) & (is_far_above | match.is_distinct)
    is_plausible = summary.peak_kw <= plausible_peak_kw(normal, meters)
    # No two days of a home are alike. But heaters or guests would not multiply its quiet hours and its peaks alike.
    is_home_in_use = meters.is_home & (normal.peak_kw > DORMANT_KW) & (summary.level_kw > HOME_LEVEL_KW)
    has_high_peak = summary.peak_kw > np.sqrt(2) * HIGH_FACTOR * normal.peak_kw
    is_multiplied_home = is_home_in_use & is_far_above & has_high_base & has_high_peak
    is_copy |= is_multiplied_home
    is_plausible &= ~is_multiplied_home | (meters.contract_kw > 0)
    verdicts.name(Fault.SCALE, is_above & (is_copy | is_gross) & ~is_plausible, True, match.factor)
    is_striking = is_above & _shapes_agree(match) & ~meters.is_charger & (match.is_distinct | ~is_plausible)
    is_unexplained = is_far_above & is_above & has_moved_whole & ~is_plausible
    verdicts.name(Fault.SCALE, is_striking | is_unexplained, False, match.factor)


def _name_too_low(
    verdicts: Departures, summary: Summary, sound_range: Range, is_steady: Mask, is_home: Mask, match: Match
) -> None:
    """A shutdown is low too, so only the meter's own daily rhythm, in miniature, is proof."""
    is_low = (LOW_FACTOR * match.factor < 1) & is_steady & (summary.min_kw > 0)
    is_gross = (GROSS_FACTOR * match.factor < 1) & sound_range.is_below(summary)
    has_low_base = LOW_FACTOR * summary.base_kw < sound_range.lowest_base_kw
    is_copy = match.is_distinct & _shapes_agree(match)
    # A past shutdown may have been as low, but it had no rhythm.
    is_miniature = is_copy & (MINIATURE_FACTOR * match.factor < 1)
    # An empty home's fridge can echo any shape, though only faintly.
    is_lived_in = _contrast(shapes_of(summary.profile_kw)) > LIVED_IN_CONTRAST
    is_suspect = is_gross | np.where(is_home, has_low_base & is_lived_in, has_low_base | is_miniature)
    is_sure = is_copy & has_low_base & (is_gross | ~is_home)
    verdicts.name(Fault.SCALE, is_low & is_suspect, is_sure, match.factor)


def _name_lost_phases(verdicts: Departures, summary: Summary, sound_range: Range, applies: Mask, match: Match) -> None:
    """Two thirds or a third of the load at all hours. A saving could do the same, so this is never sure."""
    is_in_band = np.any([(low < match.factor) & (match.factor < high) for low, high in PHASE_BANDS], axis=0)
    has_low_base = (summary.base_kw < PHASE_BASE_SHARE * sound_range.lowest_base_kw) & (summary.zero_slots == 0)
    verdicts.name(Fault.LOST_PHASE, applies & is_in_band & has_low_base & verdicts.is_close_copy, False, match.factor)


def _name_shifted(verdicts: Departures, summary: Summary, sound_kw: Floats, applies: Mask, match: Match) -> None:
    """A sound shape at the wrong hours. A move to night work could do the same, so one meter alone is never sure."""
    rows = np.flatnonzero(applies & (match.distance > SHIFT_DISTANCE) & (verdicts.fault == Fault.NONE))
    if len(rows) == 0:
        return
    lags = np.arange(-BLOCKS // 2 + 1, BLOCKS // 2 + 1)
    shape = shapes_of(summary.profile_kw[rows])
    sound_shapes = shapes_of(sound_kw[:, rows])
    distances = np.array([np.fmin.reduce(mean_size(np.roll(shape, -lag, axis=1) - sound_shapes)) for lag in lags])
    best_lag = lags[distances.argmin(axis=0)]
    is_shifted = np.zeros(len(applies), dtype=bool)
    is_shifted[rows] = distances.min(axis=0) < SHIFT_GAIN * match.distance[rows]
    hours = np.zeros(len(applies))
    hours[rows] = best_lag * 24 / BLOCKS
    is_shifted[rows] &= np.abs(best_lag) >= LEAST_SHIFT_BLOCKS
    # Turned by half a day, the dip that solar panels make on a rest day looks like a working day.
    is_shifted[rows] &= summary.base_kw[rows] > 0.5 * np.fmin.reduce(np.abs(sound_kw[:, rows]).min(axis=2))
    verdicts.name(Fault.CLOCK_SHIFT, is_shifted, False, hours)
