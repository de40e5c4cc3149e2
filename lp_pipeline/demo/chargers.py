"""A synthetic fleet of honest home chargers, with every habit that can look like misuse."""

import numpy as np

from lp_pipeline.methods.slots import DAY_MINUTES, KW_PER_AMP, SLOTS, Floats

TICK_MINUTES = 3
TICKS = np.arange(0, DAY_MINUTES, TICK_MINUTES, dtype=np.float32)
MOST_LIMITS = DAY_MINUTES // 20 + 1  # load management changes its limit at most every 20 minutes
RATINGS_KW = (3.3, 3.7, 7.0, 7.0, 7.4, 11.0, 22.0)


class HonestFleet:
    """Each charger keeps its hardware and habits from day to day."""

    def __init__(self, count: int, random: np.random.Generator) -> None:
        self._count = count
        self._random = random
        self.rated_kw = random.choice(RATINGS_KW, (count, 1)).astype(np.float32)
        self.phases = np.where(self.rated_kw[:, 0] > 10, 3, 1)
        self.is_sampled = self._chance(0.5)[:, 0]
        """Whether the meter reports one instant of each slot, and not its mean."""
        self._standby_kw = self._between(0, 0.04) * self._chance(0.8)
        self._plugged_in_kw = self._between(0, 0.02)
        self._tapers = self._chance(0.7)
        self._pauses = self._chance(0.25)
        self._is_managed = self._chance(0.3)
        self._has_two_cars = self._chance(0.2)
        self._warms = self._chance(0.25)

    def _chance(self, probability: float) -> np.ndarray:
        return self._random.random((self._count, 1)) < probability

    def _between(self, low: float, high: float) -> Floats:
        return self._random.uniform(low, high, (self._count, 1)).astype(np.float32)

    def _since(self, start_minute: Floats) -> Floats:
        """Minutes since a start, wrapping round midnight so that a day also holds the end of last night's charge."""
        elapsed = TICKS - start_minute % DAY_MINUTES
        return np.where(elapsed < 0, elapsed + DAY_MINUTES, elapsed)

    def _session_kw(self, start_minute: Floats, power_kw: Floats) -> Floats:
        """One charge, tick by tick: full or managed power, up to three pauses, then a taper."""
        elapsed = self._since(start_minute)
        full_minutes = np.clip(self._between(5, 45) / power_kw * 60, 30, 600)
        # Load management holds a new current, never under 6 A, for 20 to 60 minutes at a time.
        least_kw = (6 * KW_PER_AMP * self.phases)[:, None]
        is_unlimited = self._random.random((self._count, MOST_LIMITS)) < 0.5
        lowered_kw = self._random.uniform(least_kw, power_kw, (self._count, MOST_LIMITS))
        limits_kw = np.where(is_unlimited, power_kw, lowered_kw)
        limit_in_force = (elapsed / self._between(20, 60)).astype(int)
        managed_kw = np.take_along_axis(limits_kw, limit_in_force, axis=1)
        kw = np.where(self._is_managed, managed_kw, power_kw)
        into_taper = (elapsed - full_minutes) / (self._between(20, 120) * self._tapers + 1e-3)
        taper_kw = power_kw * self._between(0.03, 0.4) ** np.clip(into_taper, 0, 1)
        kw = np.where(into_taper < 1, np.minimum(kw, taper_kw), 0)
        for _ in range(3):
            pause = self._between(0, 1) * full_minutes
            kw[self._pauses & (elapsed >= pause) & (elapsed < pause + self._between(10, 60))] = 0
        return kw

    def _warming_kw(self, start_minute: Floats) -> Floats:
        """A heater that either holds its level, or cycles on a thermostat."""
        elapsed = self._since(start_minute)
        is_off = self._chance(0.25) & (elapsed % 21 >= 12)
        is_on = self._warms & self._chance(0.7) & (elapsed < self._between(15, 100)) & ~is_off
        return is_on * self._between(0.3, 2.5)

    def day_kw(self, noise: float = 0.01) -> Floats:
        """One day's ``(chargers, 96)`` readings."""
        arrival = self._between(16 * 60, 25 * 60)
        charges = self._chance(0.75)
        first = charges * self._session_kw(arrival, self.rated_kw)
        second_car_kw = np.maximum(self.rated_kw * self._between(0.45, 1), np.minimum(self.rated_kw, 4.2))
        second_charges = self._has_two_cars & self._chance(0.7)
        second = second_charges * self._session_kw(self._between(7 * 60, 14 * 60), second_car_kw)
        standby = self._standby_kw + charges * (self._since(arrival) < 11 * 60) * self._plugged_in_kw
        warming = self._warming_kw(self._between(5 * 60, 8 * 60))
        kw = np.maximum(np.maximum(first, second), warming) + standby
        ticks = kw.reshape(self._count, SLOTS, -1)
        readings = np.where(self.is_sampled[:, None], ticks[:, :, 0], ticks.mean(axis=2))
        return (readings * self._random.normal(1, noise, readings.shape)).astype(np.float32)
