"""Talk to one vehicle at the far end of a link that loses packets.

Any request or its reply may be lost, so a request is sent again and again until the reply comes. The wait
between tries follows the link's measured round trip, so that a fast link recovers quickly from a loss and a
slow radio is not flooded. Whenever a heartbeat shows that the vehicle is armed, the work stops with an error.
"""

import contextlib
import io
import os
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

from pipeline.base.errors import ErrorWithNotice, InputError

PATIENCE_S = 10.0
"""With no reply for this long, the link is lost."""
SILENCE_S = 4.0
"""Where silence is an answer too, it is believed after this long."""
_ROUND_TRIPS_PER_WAIT = 4
"""A request is sent again after so many usual round trips, within the next two limits."""
_SHORTEST_WAIT_S = 0.03
_LONGEST_WAIT_S = 1.5
_WAIT_GROWTH = 1.2
"""Each wait is so much longer than the last, in case the link is slower than was thought."""
_ROUND_TRIP_SMOOTHING = 4
"""Each measured round trip moves the estimate by one part in so many of their difference."""
_HEARTBEAT_PERIOD_S = 1.0
_ROLL_CALL_S = 1.5
"""Every vehicle on a link sends a heartbeat each second, so all are heard in this time."""
_POLL_S = 0.1

# MAVLink's numbers, under its own names.
_MAV_TYPE_GCS = 6
_MAV_AUTOPILOT_INVALID = 8
_MAV_MODE_FLAG_SAFETY_ARMED = 128
_MAV_CMD_REQUEST_MESSAGE = 512

_EVERY_SYSTEM = 0
_OWN_SYSTEM = 255
_OWN_COMPONENT = 191

_NETWORK_ADDRESS = re.compile(r"(tcp|udp|udpin|udpout):[\w.-]+:(?P<port>\d{1,5})")
_SERIAL_ADDRESS = re.compile(r"(?P<device>/dev/[\w./:-]+|COM\d+)(?:,(?P<baud>\d+))?")
_USUAL_BAUD = 57_600


class LinkError(ErrorWithNotice):
    """The vehicle did not answer, or did not do as it was asked."""

    usual_code = "link-failed"


class Vehicle:
    """The only vehicle on an open link. Making one waits for its heartbeat, and refuses an armed vehicle."""

    def __init__(self, link: Any) -> None:
        self._link = link
        self.mav = link.mav
        """pymavlink's sender, which has a method for each kind of message."""
        self._last_heartbeat_sent_s = -1.0
        self._round_trip_s = _LONGEST_WAIT_S / _ROUND_TRIPS_PER_WAIT
        self.heartbeat = self._find_only_vehicle()
        self.address = _sender_of(self.heartbeat)
        _refuse_armed(self.heartbeat)

    def try_ask(
        self, send: Callable[[], None], is_reply: Callable[[Any], bool], patience_s: float | None = None
    ) -> Any:
        """Call `send` until the vehicle sends a message that `is_reply` accepts, and return that message.

        Return None if none comes within `patience_s`, which is `PATIENCE_S` by default.
        """
        deadline_s = time.monotonic() + (patience_s or PATIENCE_S)
        wait_s = max(_ROUND_TRIPS_PER_WAIT * self._round_trip_s, _SHORTEST_WAIT_S)
        while time.monotonic() < deadline_s:
            sent_s = time.monotonic()
            send()
            for message in self._messages_for_us(min(wait_s, _LONGEST_WAIT_S)):
                if is_reply(message):
                    measured_s = time.monotonic() - sent_s
                    self._round_trip_s += (measured_s - self._round_trip_s) / _ROUND_TRIP_SMOOTHING
                    return message
            wait_s *= _WAIT_GROWTH
        return None

    def ask(self, send: Callable[[], None], is_reply: Callable[[Any], bool], doing: str) -> Any:
        """Do as `try_ask` does, but raise a `LinkError` if no reply comes. `doing` names the step for it."""
        reply = self.try_ask(send, is_reply)
        if reply is None:
            raise LinkError(f"The link was lost while {doing}: {PATIENCE_S:g} s of tries got no answer.")
        return reply

    def request_message(self, message_id: int) -> None:
        """Ask the vehicle to send one message of this kind."""
        confirmation = 0
        params = (message_id, 0, 0, 0, 0, 0, 0)
        self.mav.command_long_send(*self.address, _MAV_CMD_REQUEST_MESSAGE, confirmation, *params)

    def _find_only_vehicle(self) -> Any:
        """Wait for a vehicle, listen on for any other, and return the vehicle's latest heartbeat."""
        first = next(self._vehicle_heartbeats(PATIENCE_S), None)
        if first is None:
            raise LinkError(
                f"No vehicle was heard in {PATIENCE_S:g} s.",
                "Check `link`, and that the vehicle is switched on.",
            )
        heartbeats = [first, *self._vehicle_heartbeats(_ROLL_CALL_S)]
        systems = sorted({heartbeat.get_srcSystem() for heartbeat in heartbeats})
        if len(systems) > 1:
            raise InputError(
                f"The link has the vehicles {systems}.",
                "Give one that leads to a single vehicle.",
                setting="link",
            )
        return heartbeats[-1]

    def _vehicle_heartbeats(self, duration_s: float) -> Iterator[Any]:
        """Yield the heartbeats of autopilots, and not those of ground stations or other devices."""
        for message in self._messages(duration_s):
            if message.get_type() == "HEARTBEAT" and message.autopilot != _MAV_AUTOPILOT_INVALID:
                yield message

    def _messages_for_us(self, duration_s: float) -> Iterator[Any]:
        """Yield what this vehicle sends to us or to everyone. Raise a `LinkError` if it becomes armed."""
        for message in self._messages(duration_s):
            if _sender_of(message) != self.address:
                continue
            if message.get_type() == "HEARTBEAT":
                _refuse_armed(message)
            if getattr(message, "target_system", _EVERY_SYSTEM) in (_EVERY_SYSTEM, _OWN_SYSTEM):
                yield message

    def _messages(self, duration_s: float) -> Iterator[Any]:
        """Yield every message that arrives in this time, and keep sending our own heartbeat meanwhile."""
        deadline_s = time.monotonic() + duration_s
        while True:
            now_s = time.monotonic()
            if now_s >= deadline_s:
                return
            if now_s > self._last_heartbeat_sent_s + _HEARTBEAT_PERIOD_S:
                self._last_heartbeat_sent_s = now_s
                self.mav.heartbeat_send(_MAV_TYPE_GCS, _MAV_AUTOPILOT_INVALID, 0, 0, 0)
            message = self._link.recv_msg()
            if message is None:
                self._link.select(min(deadline_s - now_s, _POLL_S))
            else:
                yield message


@contextlib.contextmanager
def connected(address: str) -> Iterator[Vehicle]:
    """Open the link at a network address or a serial port, and yield the vehicle on it."""
    _check_address(address)
    # pymavlink prints what goes wrong, as well as raising it.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.closing(_open_link(address)) as link:
        yield Vehicle(link)


def _check_address(address: str) -> None:
    """Refuse all but a network address or a serial port: pymavlink would also open files and run programs."""
    if _SERIAL_ADDRESS.fullmatch(address):
        return
    network = _NETWORK_ADDRESS.fullmatch(address)
    if network and 0 < int(network["port"]) < 2**16:
        return
    raise InputError(
        f"{address!r} is no link.",
        "Give udpin:HOST:PORT to listen, udpout:HOST:PORT, tcp:HOST:PORT, or a serial port such as "
        "/dev/ttyUSB0,57600.",
        setting="link",
    )


def _open_link(address: str) -> Any:
    os.environ["MAVLINK20"] = "1"  # Fences need version 2.
    from pymavlink import mavutil

    mavutil.set_dialect("ardupilotmega")
    own_address = {"source_system": _OWN_SYSTEM, "source_component": _OWN_COMPONENT}
    serial = _SERIAL_ADDRESS.fullmatch(address)
    try:
        if serial:
            link = mavutil.mavserial(serial["device"], int(serial["baud"] or _USUAL_BAUD), **own_address)
        else:
            link = mavutil.mavlink_connection(address, retries=2, **own_address)
    except OSError as error:
        raise LinkError(f"{address} cannot be opened: {error.strerror or error}.", "Check `link`.") from None
    link.handle_eof = _raise_closed
    link.handle_disconnect = _raise_closed
    return link


def _raise_closed() -> None:
    raise LinkError("The link was lost: its far end closed it.")


def _sender_of(message: Any) -> tuple[int, int]:
    """Return the system and the component that a message came from."""
    return message.get_srcSystem(), message.get_srcComponent()


def _refuse_armed(heartbeat: Any) -> None:
    if heartbeat.base_mode & _MAV_MODE_FLAG_SAFETY_ARMED:
        raise LinkError("The vehicle is armed, and would follow a new mission at once. Disarm it first.")
