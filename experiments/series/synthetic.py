"""Made-up weather and demand for a region at 40° north. These are the day-ahead forecasts."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from ...core.arrays import Array
from .noise import Noise
from .spec import Error, Kind
from .timeline import Timeline

_LATITUDE = np.radians(40)
_TILT = np.radians(30)
_SOLAR_NOON = 12.5
_REGIONAL_SHARE = 0.8

ERRORS: dict[Kind, Error] = {
    "wind": Error(spread=0.25, persistence=0.92, skew=-0.4, group="wind"),
    "solar": Error(spread=0.15, persistence=0.85, skew=-1.0, group="solar"),
    "load": Error(spread=0.03, persistence=0.9, skew=0.2, group="load"),
    "heat": Error(spread=0.07, persistence=0.93, skew=0.3, group="heat"),
    "cooling": Error(spread=0.09, persistence=0.93, skew=0.3, group="cooling"),
    "temperature": Error(spread=1.3, absolute=True, persistence=0.93, group="temperature"),
}


@dataclass(frozen=True)
class Site:
    """One place in the region. Each method named after a `Kind` gives that series."""

    name: str
    timeline: Timeline
    noise: Noise

    def wind(self) -> Array:
        weather = 0.95 * self._spells("wind", 0.985) + 0.3 * self._spells("breeze", 0.8)
        usual = 6.3 + 0.8 * self._season(peak=25) + 0.3 * self._daily(peak=17)
        speed = usual * np.exp(0.3 * weather)
        # A farm's power curve: cubic in light wind, level from about 12 m/s, off in a storm.
        power = 0.97 * -np.expm1(-((speed / 9.2) ** 3.5))
        return power * np.clip((27 - speed) / 4, 0, 1)

    def solar(self) -> Array:
        declination = np.radians(23.44) * self._season(peak=172)

        def incidence(latitude: float) -> Array:
            swing = np.cos(latitude) * np.cos(declination) * self._daily(peak=_SOLAR_NOON)
            return np.maximum(np.sin(latitude) * np.sin(declination) + swing, 0)

        height = incidence(_LATITUDE)
        beam = 0.7 ** (np.maximum(height, 0.01) ** -0.678)
        clear_sky = beam * incidence(_LATITUDE - _TILT) + 0.14 * height
        sunny = 1.3 + 0.8 * self._season(peak=200) + 1.7 * self._spells("cloud", 0.97)
        return np.where(height > 0, clear_sky * (0.15 + 0.85 / (1 + np.exp(-sunny))), 0)

    def temperature(self) -> Array:
        summer = self._season(peak=203)
        usual = 14.5 + 9 * summer + (4.5 + 1.2 * summer) * self._daily(peak=15.5)
        return usual + 3 * self._spells("temperature", 0.99, share=0.95)

    def load(self) -> Array:
        by_day = self._between(7.5, 22.5)
        peaks = 0.06 * self._around(11.5) + (0.06 + 0.04 * self._season(15)) * self._around(20.5)
        activity = np.array([0.98, 1, 1, 1, 0.97, 0.62, 0.45])[self.timeline.weekday]
        outside = self.temperature()
        comfort = 0.005 * np.maximum(13 - outside, 0) + 0.007 * np.maximum(outside - 21, 0)
        night = 0.56 - 0.04 * self._around(4)
        return night + activity * (0.19 * by_day + peaks) + comfort + 0.012 * self._drift()

    def heat(self) -> Array:
        use = 0.55 + 0.25 * self._between(6, 22.5) + 0.2 * self._around(7.5)
        use += 0.2 * self._around(19.5)
        hot_water = 0.1
        return use * (hot_water + np.maximum(16 - self.temperature(), 0) / 22)

    def cooling(self) -> Array:
        occupied = self._between(8, 20) * np.where(self.timeline.weekday < 5, 1, 0.6)
        equipment = 0.08
        return (0.5 + 0.5 * occupied) * (equipment + np.maximum(self.temperature() - 18, 0) / 18)

    def _spells(self, what: str, persistence: float, share: float = _REGIONAL_SHARE) -> Array:
        own, shared = f"site/{what}/{self.name}", f"region/{what}"
        return self.noise.mixed(own, shared, share, self.timeline.hours, persistence)

    def _drift(self) -> Array:
        return self._spells("demand", 0.98)

    def _season(self, peak: float) -> Array:
        """A yearly wave that is 1 on day `peak` of the year."""
        return np.cos(2 * np.pi * (self.timeline.hours / 24 - peak) / 365.2425)

    def _daily(self, peak: float) -> Array:
        """A daily wave that is 1 at hour `peak` of winter time: the sun ignores clock changes."""
        zone = ZoneInfo(self.timeline.first.zone)
        winter = {
            year: min(_offset(zone, year, 1), _offset(zone, year, 7))
            for year in range(self.timeline.first.date.year, self.timeline.last.date.year + 1)
        }
        days = self.timeline.days
        offset = np.repeat([winter[day.date.year] for day in days], [day.periods for day in days])
        return np.cos(2 * np.pi * ((self.timeline.hours + offset - peak) % 24) / 24)

    def _from(self, hour: float) -> Array:
        """Hours from `hour` on the local clock to the middle of each period, within ±12."""
        return (self.timeline.clock + self.timeline.first.hours / 2 - hour + 12) % 24 - 12

    def _around(self, hour: float) -> Array:
        return np.exp(-((self._from(hour) / 2.5) ** 2))

    def _between(self, start: float, end: float) -> Array:
        inside = (end - start) / 2 - np.abs(self._from((start + end) / 2))
        return 1 / (1 + np.exp(-inside / 0.8))


def _offset(zone: ZoneInfo, year: int, month: int) -> float:
    return (zone.utcoffset(dt.datetime(year, month, 1)) or dt.timedelta()) / dt.timedelta(hours=1)
