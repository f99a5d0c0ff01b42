"""One vehicle at the far end of a link that loses packets."""

import contextlib
import io
import os
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

from pipeline.base.errors import InputError, TampError

PATIENCE_S = 10.0
"""With no answer for this long, the link is lost."""
_QUICKEST_S, _SLOWEST_S, _ROUND_TRIPS = 0.03, 1.5, 4
"""A question is asked again after so many usual round trips, within these limits."""
_ROLL_CALL_S = 1.5
"""Every vehicle on a link sends a heartbeat each second."""
_GROUND_STATION, _NO_AUTOPILOT, _ARMED, _REQUEST_MESSAGE = 6, 8, 128, 512
_OWN_SYSTEM, _OWN_COMPONENT = 255, 191
_NETWORK = re.compile(r"(tcp|udp|udpin|udpout):[\w.-]+:(\d{1,5})")
_SERIAL = re.compile(r"(/dev/[\w./:-]+|COM\d+)(?:,(\d+))?")
_USUAL_BAUD = 57_600


class LinkError(TampError):
    """The vehicle did not answer, or did not do as it was asked."""


class Vehicle:
    def __init__(self, link: Any) -> None:
        self._link, self.mav = link, link.mav
        self._beat_s, self._round_trip_s = -1.0, _SLOWEST_S / _ROUND_TRIPS
        self.heartbeat = self._roll_call()
        self.address: tuple[int, int] = self.heartbeat.get_srcSystem(), self.heartbeat.get_srcComponent()
        _refuse_armed(self.heartbeat)

    def _messages(self, seconds: float) -> Iterator[Any]:
        until_s = time.monotonic() + seconds
        while (now_s := time.monotonic()) < until_s:
            if now_s > self._beat_s + 1:
                self._beat_s = now_s
                self.mav.heartbeat_send(_GROUND_STATION, _NO_AUTOPILOT, 0, 0, 0)
            if (message := self._link.recv_msg()) is None:
                self._link.select(min(until_s - now_s, 0.1))
            else:
                yield message

    def _roll_call(self) -> Any:
        def beats(seconds: float) -> Iterator[Any]:
            heard = self._messages(seconds)
            return (
                each for each in heard if each.get_type() == "HEARTBEAT" and each.autopilot != _NO_AUTOPILOT
            )

        if (first := next(beats(PATIENCE_S), None)) is None:
            raise LinkError(
                f"No vehicle was heard in {PATIENCE_S:g} s. Check --link, and that it is switched on."
            )
        systems = {each.get_srcSystem(): each for each in (first, *beats(_ROLL_CALL_S))}
        if len(systems) > 1:
            raise InputError(
                f"The link has the vehicles {sorted(systems)}. Give one that leads to a single vehicle."
            )
        return systems[first.get_srcSystem()]

    def answer(
        self, ask: Callable[[], None], wanted: Callable[[Any], Any], seconds: float | None = None
    ) -> Any:
        """Ask until a wanted message comes, and return it; None if none does in time."""
        began_s, wait_s = time.monotonic(), max(_ROUND_TRIPS * self._round_trip_s, _QUICKEST_S)
        while (asked_s := time.monotonic()) < began_s + (seconds or PATIENCE_S):
            ask()
            for message in self._messages(min(wait_s, _SLOWEST_S)):
                if (message.get_srcSystem(), message.get_srcComponent()) != self.address:
                    continue
                if message.get_type() == "HEARTBEAT":
                    _refuse_armed(message)
                if getattr(message, "target_system", 0) in (0, _OWN_SYSTEM) and wanted(message):
                    self._round_trip_s += (time.monotonic() - asked_s - self._round_trip_s) / 4
                    return message
            wait_s *= 1.2
        return None

    def ask(self, ask: Callable[[], None], wanted: Callable[[Any], Any], what: str) -> Any:
        if (message := self.answer(ask, wanted)) is None:
            raise LinkError(f"The link was lost while {what}: {PATIENCE_S:g} s of tries got no answer.")
        return message

    def request(self, number: int) -> None:
        """Ask for one message of this kind."""
        self.mav.command_long_send(*self.address, _REQUEST_MESSAGE, 0, number, 0, 0, 0, 0, 0, 0)


def _refuse_armed(heartbeat: Any) -> None:
    if heartbeat.base_mode & _ARMED:
        raise LinkError("The vehicle is armed, and would follow a new mission at once. Disarm it first.")


@contextlib.contextmanager
def connected(address: str) -> Iterator[Vehicle]:
    """Only addresses of a network or a serial port: pymavlink would also open files and run programs."""
    network, serial = _NETWORK.fullmatch(address), _SERIAL.fullmatch(address)
    if not (serial or (network and 0 < int(network[2]) < 2**16)):
        raise InputError(
            f"{address!r} is no link. Give udpin:HOST:PORT to listen, udpout:HOST:PORT, tcp:HOST:PORT, or a "
            "serial port such as /dev/ttyUSB0,57600."
        )
    os.environ["MAVLINK20"] = "1"  # Fences need version 2.
    from pymavlink import mavutil

    mavutil.set_dialect("ardupilotmega")
    own = {"source_system": _OWN_SYSTEM, "source_component": _OWN_COMPONENT}
    # It prints what goes wrong, and raises it too.
    with contextlib.redirect_stdout(io.StringIO()):
        try:
            if serial:
                link = mavutil.mavserial(serial[1], int(serial[2] or _USUAL_BAUD), **own)
            else:
                link = mavutil.mavlink_connection(address, retries=2, **own)
        except OSError as error:
            raise LinkError(f"{address} cannot be opened: {error.strerror or error}. Check --link.") from None
        link.handle_eof = link.handle_disconnect = _closed
        with contextlib.closing(link):
            yield Vehicle(link)


def _closed() -> None:
    raise LinkError("The link was lost: its far end closed it.")
