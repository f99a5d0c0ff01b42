"""MAVLink's parameter protocol: read and set an autopilot's parameters by name."""

import math
import struct
from functools import partial
from typing import Any

from pipeline.link.connection import SILENCE_S, LinkError, Vehicle

_MAV_PARAM_TYPE_INT32 = 6
_MAV_PARAM_TYPE_REAL32 = 9
_BY_NAME = -1
"""The index that asks for a parameter by its name."""
_TOLERANCE = 1e-6
"""A value travels as a 32-bit float, which keeps about seven digits."""


class Parameters:
    """The parameters of one vehicle.

    Every value travels in a float. ArduPilot converts a whole number to that float. PX4 copies the number's
    bytes into it instead, and needs `packs_integers`.
    """

    def __init__(self, vehicle: Vehicle, *, packs_integers: bool) -> None:
        self._vehicle = vehicle
        self._packs_integers = packs_integers
        self._types: dict[str, int] = {}
        """The type of each parameter that has been read, which is needed to set it."""

    def get(self, name: str) -> float | None:
        """Return a parameter's value, or None if the vehicle does not have that parameter."""
        vehicle = self._vehicle
        send = partial(vehicle.mav.param_request_read_send, *vehicle.address, name.encode(), _BY_NAME)
        reply = vehicle.try_ask(send, partial(_is_value_of, name), SILENCE_S)
        if reply is not None:
            return self._decode(reply)
        # A vehicle answers an unknown name with silence. A heartbeat tells that apart from a lost link.
        vehicle.ask(lambda: None, lambda message: message.get_type() == "HEARTBEAT", "reading the parameters")
        return None

    def set(self, name: str, value: float) -> None:
        """Set a parameter that has been read, and wait until the vehicle reports the new value."""
        vehicle = self._vehicle
        param_type = self._types.get(name, _MAV_PARAM_TYPE_REAL32)
        encoded = self._encode(value, param_type)

        def is_confirmation(message: Any) -> bool:
            return _is_value_of(name, message) and is_same(self._decode(message), value)

        send = partial(vehicle.mav.param_set_send, *vehicle.address, name.encode(), encoded, param_type)
        if vehicle.try_ask(send, is_confirmation) is None:
            raise LinkError(f"The vehicle did not take {name} = {value:g}.")

    def _decode(self, message: Any) -> float:
        """Return the value in a PARAM_VALUE message, and remember the parameter's type."""
        self._types[message.param_id] = message.param_type
        if self._packs_integers and message.param_type == _MAV_PARAM_TYPE_INT32:
            return struct.unpack("<i", struct.pack("<f", message.param_value))[0]
        return message.param_value

    def _encode(self, value: float, param_type: int) -> float:
        if self._packs_integers and param_type == _MAV_PARAM_TYPE_INT32:
            return struct.unpack("<f", struct.pack("<i", int(value)))[0]
        return value


def is_same(held: float | None, wanted: float) -> bool:
    """Return whether the vehicle holds the wanted value of a parameter."""
    return held is not None and math.isclose(held, wanted, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)


def _is_value_of(name: str, message: Any) -> bool:
    return message.get_type() == "PARAM_VALUE" and message.param_id == name
