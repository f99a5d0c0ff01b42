"""One machine of the fleet, with every setting resolved to metres and seconds."""

from __future__ import annotations

from dataclasses import dataclass

AIRCRAFT = ("multirotor", "fixed-wing")


@dataclass(frozen=True)
class Robot:
    """A machine. The defaults are the default robot: it turns on the spot at 2 m/s."""

    name: str
    swath_m: float
    speed_m_s: float = 2.0
    transit_speed_m_s: float = 2.0
    turn_time_s: float = 6.0
    """Seconds for each 180 degrees turned, on top of the distance."""
    start: tuple[float, float] | None = None
    """In the site's frame. With none, the route begins and ends where that is best."""
    share: float | None = None
    """A fixed fraction of the ground, kept out of the time balance."""
    vehicle: str | None = None
    """multirotor, rover, tractor, boat or fixed-wing; None where the user did not say."""
    turn_radius_m: float = 0.0
    reverse: bool = False
    headland_passes: int | None = None
    """None is as many as the turning radius needs."""
    height_m: float = 0.0
    """Working height above the ground; 0 on the ground."""
    climb_m_s: float = 2.5
    trigger_distance_m: float | None = None
    endurance_s: float | None = None
    reserve: float = 0.0
    """The fraction of the endurance that a sortie leaves unused."""
    swap_time_s: float = 0.0

    @property
    def turn_m(self) -> float:
        """How far it could drive in the time that a half turn adds."""
        return self.turn_time_s * self.speed_m_s + 3 * self.turn_radius_m

    @property
    def rate_m2_s(self) -> float:
        return self.swath_m * self.speed_m_s

    @property
    def flies(self) -> bool:
        return self.vehicle in AIRCRAFT
