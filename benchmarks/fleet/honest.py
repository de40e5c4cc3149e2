"""Honest home charging, with every habit that can look like misuse."""

import numpy as np

from benchmarks.fleet.measured import MeasuredLoads
from benchmarks.fleet.timeline import DAYS, MINUTES, add, by_minute, log_uniform, wander
from lp_pipeline.methods.slots import DAY_MINUTES, Floats

LEAST_KW = 1.35  # 6 A on one phase
RATINGS_KW = (2.3, 3.3, 3.7, 6.6, 7.0, 7.4, 11.0, 22.0)

DRIVERS = {
    "a daily commuter": 0.58,
    "a car that charges once a week": 0.1,
    "a slow charger, at about 1 kW": 0.05,
    "a charger that follows solar output": 0.05,
    "a plug-in hybrid, several times a day": 0.05,
    "a taxi, 35 to 60 kWh a day": 0.03,
    "two cars": 0.1,
    "a fast car, and one at about 1 kW": 0.04,
}
"""How a household uses its charger, and the share that do so."""
EXTRAS = {
    "pauses": 0.2,
    "load management in steps": 0.15,
    "load management that follows the house": 0.1,
    "a smart tariff's blocks": 0.1,
    "battery warming": 0.2,
    "top-ups while parked": 0.15,
    "a car that stays awake for up to 4 hours": 0.05,
    "a one-phase car on a three-phase meter": 0.1,
}
"""What any of them may do besides, and the share that do."""


def session_kw(random: np.random.Generator, level_kw: float, kwh: float, ripple: float) -> Floats:
    """One charge: a level with ripple and a slight sag or climb, and often a taper, smooth or in steps."""
    minutes = max(int(60 * kwh / level_kw), 10)
    kw = level_kw * np.linspace(1, random.uniform(0.96, 1.04), minutes)
    if random.random() < 0.7:
        progress = np.linspace(0, 1, random.integers(15, 130))
        if random.random() < 0.3:
            progress = np.ceil(progress * 4) / 4
        kw = np.append(kw, kw[-1] * random.uniform(0.03, 0.5) ** progress)
    return kw * (1 + ripple * wander(random, len(kw), 12))


class Household:
    """One charger, with the given habit and a random set of others."""

    def __init__(self, random: np.random.Generator, loads: MeasuredLoads, habit: str | None = None) -> None:
        self._random = random
        self._loads = loads
        self._driver = habit if habit in DRIVERS else random.choice(list(DRIVERS), p=list(DRIVERS.values()))
        self._extras = {name for name, share in EXTRAS.items() if random.random() < share or name == habit}
        self._ripple = random.uniform(0, 0.03)
        self._level_kw = random.choice(RATINGS_KW) * random.uniform(0.93, 1.03)
        self.phases = 3 if self._level_kw > 8 else 1
        if "a one-phase car on a three-phase meter" in self._extras:
            self._level_kw = random.uniform(1.4, 3.7)
            self.phases = 3
        if self._driver == "a slow charger, at about 1 kW":
            self._level_kw = random.uniform(0.7, 1.45)
        if self._driver == "a taxi, 35 to 60 kWh a day":
            self._level_kw = max(self._level_kw, 6.6)
        self._house_kw = by_minute(loads.fortnight("house", random))

    def load_kw(self) -> Floats:
        """The fortnight, with standby."""
        random = self._random
        kw = np.zeros(MINUTES)
        free_from = -np.inf
        for start_minute, level_kw, kwh in sorted(self._charges()):
            start_minute = max(start_minute, free_from)
            charge_kw = self._as_controlled(session_kw(random, level_kw, kwh, self._ripple), start_minute)
            add(kw, start_minute, charge_kw)
            free_from = start_minute + len(charge_kw) + 30
        if self._driver == "a charger that follows solar output":
            kw = np.where(kw > 0, kw, self._solar_kw())
        standby_kw = random.uniform(0.005, 0.03) if random.random() < 0.8 else random.choice([0, 0.05])
        return np.where(kw > 0, kw, self._parked_kw()) + standby_kw

    def _charges(self) -> list[tuple[float, float, float]]:
        """Each charge's start, level and energy."""
        random = self._random
        level_kw = self._level_kw
        other_car_kw = max(level_kw * random.uniform(0.45, 1), min(level_kw, 1.4))
        slow_car_kw = random.uniform(0.7, 1.45)
        most_kwh = min(45, 10 * level_kw)
        chance = random.uniform(0.4, 1)
        weekday = random.integers(7)
        charges = []
        for day in range(-1, DAYS):
            # Each is a chance, the hours between which it starts, its level and its range of energy.
            plans = [(chance, 16, 25, level_kw, 3, most_kwh)]
            match self._driver:
                case "a car that charges once a week":
                    plans = [(day % 7 == weekday, 9, 25, level_kw, 30, 80)]
                case "a slow charger, at about 1 kW":
                    plans = [
                        (chance, 16, 23, level_kw, 3, 14),
                        (day % 7 == weekday and chance < 0.7, 9, 20, level_kw, 20, 45),
                    ]
                case "a charger that follows solar output":
                    plans = [(0.15, 21, 25, level_kw, 3, most_kwh / 2)]
                case "a plug-in hybrid, several times a day":
                    plans = [(chance, hour, hour + 3, min(level_kw, 3.5), 2, 9) for hour in (9, 13, 18)]
                case "a taxi, 35 to 60 kWh a day":
                    plans = [(0.9, 21, 25, level_kw, 30, 45), (0.8, 11, 14, level_kw, 8, 18)]
                case "two cars":
                    plans.append((0.6, 7, 15, other_car_kw, 3, min(30, 6 * other_car_kw)))
                case "a fast car, and one at about 1 kW":
                    plans = [(0.4, 16, 20, level_kw, 3, most_kwh / 2), (0.7, 19, 23, slow_car_kw, 3, 10)]
            for probability, first_hour, last_hour, kw, least_kwh, top_kwh in plans:
                if random.random() < probability:
                    start_minute = day * DAY_MINUTES + 60 * random.uniform(first_hour, last_hour)
                    charges.append((start_minute, kw, random.uniform(least_kwh, top_kwh)))
        return charges

    def _as_controlled(self, kw: Floats, start_minute: float) -> Floats:
        random = self._random
        minute = np.arange(len(kw))
        least_kw = min(LEAST_KW * (3 if self._level_kw > 8 else 1), self._level_kw)
        if "load management in steps" in self._extras:
            limits_kw = random.uniform(least_kw, self._level_kw, len(kw))
            limits_kw[random.random(len(kw)) < 0.5] = np.inf
            kw = np.minimum(kw, limits_kw[minute // random.integers(20, 60)])
        if "load management that follows the house" in self._extras:
            house_kw = 0.6 * self._house_kw[(int(start_minute) + minute) % MINUTES] / self._house_kw.mean()
            kw = np.minimum(kw, np.maximum(self._level_kw + random.uniform(0.3, 1.5) - house_kw, least_kw))
        if "pauses" in self._extras:
            for _ in range(random.integers(4)):
                kw = np.insert(kw, random.integers(len(kw)), np.zeros(random.integers(10, 60)))
        if "a smart tariff's blocks" in self._extras and self._level_kw > 3:
            for _ in range(random.integers(1, 4)):
                kw = np.insert(kw, random.integers(len(kw) // 30 + 1) * 30, np.zeros(30 * random.integers(1, 4)))
        return kw

    def _solar_kw(self) -> Floats:
        """A measured panel's surplus, with passing clouds, on the days and hours when the car is at home."""
        random = self._random
        hourly_kw = self._loads.fortnight("hourly_solar", random).ravel()[::4]
        panel_kw = np.interp(np.arange(MINUTES), 60 * np.arange(len(hourly_kw)) + 30, hourly_kw)
        panel_kw = np.roll(panel_kw, random.integers(0, 120)) * random.uniform(0.6, 1.5)
        cloudiness = np.repeat(random.uniform(0, 0.4, DAYS), DAY_MINUTES)
        surplus_kw = panel_kw * (1 + cloudiness * wander(random, MINUTES, 12)) - random.uniform(0, 0.5)
        # Some chargers wait for enough sun. Others start early, and make up their 6 A from the grid.
        starting_kw = LEAST_KW if random.random() < 0.7 else random.uniform(0.1, 0.7)
        kw = np.clip(surplus_kw, LEAST_KW, max(self._level_kw, 3.3)) * (surplus_kw >= starting_kw)
        days_kw = kw.reshape(DAYS, DAY_MINUTES)
        is_home = random.random((DAYS, 1)) < 0.8
        has_room = days_kw.cumsum(axis=1) / 60 < log_uniform(random, 6, 50) * random.uniform(0.6, 1.4, (DAYS, 1))
        return (days_kw * is_home * has_room).ravel()

    def _parked_kw(self) -> Floats:
        """What a car draws when it is not charging."""
        random = self._random
        kw = np.zeros(MINUTES)
        for midnight in range(0, MINUTES, DAY_MINUTES):
            if "battery warming" in self._extras and random.random() < 0.7:
                minute = np.arange(random.integers(15, 100))
                is_on = minute % 21 < (12 if random.random() < 0.25 else 21)
                heater_kw = random.uniform(0.3, 2.5) * (1 + 0.05 * wander(random, len(minute), 10))
                add(kw, midnight + 60 * random.uniform(5, 8), heater_kw * is_on)
            if "a car that stays awake for up to 4 hours" in self._extras and random.random() < 0.8:
                awake_kw = random.uniform(0.2, 0.35) * (1 + 0.02 * wander(random, random.integers(60, 240), 10))
                add(kw, midnight + 60 * random.uniform(8, 20), awake_kw)
            for _ in range(random.poisson(2.5) if "top-ups while parked" in self._extras else 0):
                top_up_kw = np.full(random.integers(4, 20), random.uniform(0.2, 1) * min(self._level_kw, 3))
                add(kw, midnight + random.uniform(0, DAY_MINUTES), top_up_kw)
        return np.minimum(kw, self._level_kw)
