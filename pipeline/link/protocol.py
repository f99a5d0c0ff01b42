"""MAVLink's mission and parameter protocols, with retries."""

import math
import struct
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from pipeline.io.missions.mavlink import NO_POSITION, Command
from pipeline.link.connection import LinkError, Vehicle

MISSION, FENCE = 0, 1
NAMES = {MISSION: "mission", FENCE: "fence"}
INCLUSION, EXCLUSION = 5001, 5002
"""The commands for a corner of a fence."""
UNSET = 2**31 - 1
"""What stands for NaN in a whole number."""
_ACCEPTED, _CONFUSED, _OUT_OF_TURN = 0, (1, 15), 13
"""Answers to a transfer. The second two mean that a packet went astray, and are no refusal."""
_REFUSALS = {
    2: "a frame is not supported",
    3: "a command is not supported",
    4: "it has no room",
    14: "it is denied",
}
_TRANSFERS = 3
_SILENCE_S = 4.0
"""Where silence is an answer too, it is believed after this long."""
_MISSION_CURRENT = 42
_FLOAT, _INT32 = 9, 6
_KEPT_VALUES = {
    Command.WAYPOINT: (0,),
    Command.DELAY: (0,),
    Command.SPEED: (1,),
    Command.RELAY: (0, 1),
    Command.SERVO: (0, 1),
    Command.ACTUATOR: (0, 1, 2, 3),
    Command.REVERSE: (0,),
    Command.CAMERA: (0,),
    Command.SPRAYER: (0,),
    Command.GIMBAL: (0,),
    INCLUSION: (0,),
    EXCLUSION: (0,),
}
"""Of a command's four own values, those that both autopilots store. They return the others as they like."""
_HEIGHT_M, _VALUE = 0.011, 0.011
"""ArduPilot stores centimetres."""


class Item(NamedTuple):
    frame: int
    command: int
    values: tuple[float, ...]
    x: int
    y: int
    z: float

    def agrees(self, back: "Item") -> bool:
        """With what an autopilot returns for it. Frames 5 and 6 are 0 and 3 in whole numbers."""
        kept = _KEPT_VALUES.get(self.command, ())
        pairs = ((self.values[at], back.values[at]) for at in kept if not math.isnan(self.values[at]))
        if self.command != back.command or not all(abs(sent - held) < _VALUE for sent, held in pairs):
            return False
        if self.frame == NO_POSITION:
            return True
        there = UNSET in (self.x, self.y) or (self.x, self.y) == (back.x, back.y)
        return (
            there
            and self.frame == {5: 0, 6: 3}.get(back.frame, back.frame)
            and abs(self.z - back.z) < _HEIGHT_M
        )


def _of(kind: int, message: Any, *types: str) -> bool:
    return message.get_type() in types and message.mission_type == kind


def _send(vehicle: Vehicle, items: Sequence[Item], kind: int) -> None:
    """One transfer. The vehicle asks for each item in turn. Only reading back shows that it went through."""
    at = -1

    def offer() -> None:
        if at < 0:
            vehicle.mav.mission_count_send(*vehicle.address, len(items), kind)
        else:
            frame, command, values, *place = items[at]
            head = at, frame, command, int(at == 0 and kind == MISSION), 1
            vehicle.mav.mission_item_int_send(*vehicle.address, *head, *values, *place, kind)

    def is_news(message: Any) -> bool:
        if _of(kind, message, "MISSION_ACK"):  # Before the first request, it may be from an earlier transfer.
            return message.type not in (_OUT_OF_TURN, *((_ACCEPTED, *_CONFUSED) if at < 0 else ()))
        asked = _of(kind, message, "MISSION_REQUEST", "MISSION_REQUEST_INT")
        return asked and message.seq != at and message.seq < len(items)

    while True:
        if at >= 0:
            reply = vehicle.answer(offer, is_news, _SILENCE_S)
        else:
            reply = vehicle.ask(offer, is_news, f"sending the {NAMES[kind]}")
        if reply is None or reply.get_type() == "MISSION_ACK":
            break
        at = reply.seq
    if reply and reply.type not in (_ACCEPTED, *_CONFUSED):
        cause = _REFUSALS.get(reply.type, f"error {reply.type}")
        raise LinkError(
            f"The vehicle refused the {NAMES[kind]} at item {max(at, 0)} of {len(items)}: {cause}."
        )


def count(vehicle: Vehicle, kind: int) -> int:
    ask = partial(vehicle.mav.mission_request_list_send, *vehicle.address, kind)
    return vehicle.ask(
        ask, lambda reply: _of(kind, reply, "MISSION_COUNT"), f"reading the {NAMES[kind]}"
    ).count


def read(vehicle: Vehicle, kind: int) -> list[Item]:
    """PX4 forgets a transfer that has paused for some seconds, so one that gets no answer begins again."""
    for _ in range(_TRANSFERS):
        items, total = list[Item](), count(vehicle, kind)
        while len(items) < total and (item := _item(vehicle, kind, len(items))):
            items.append(item)
        vehicle.mav.mission_ack_send(*vehicle.address, _ACCEPTED, kind)
        if len(items) == total:
            return items
    raise LinkError(f"The link was lost {_TRANSFERS} times while reading the {NAMES[kind]}.")


def _item(vehicle: Vehicle, kind: int, at: int) -> Item | None:
    ask = partial(vehicle.mav.mission_request_int_send, *vehicle.address, at, kind)
    if held := vehicle.answer(ask, lambda r: _of(kind, r, "MISSION_ITEM_INT") and r.seq == at, _SILENCE_S):
        values = held.param1, held.param2, held.param3, held.param4
        return Item(held.frame, held.command, values, held.x, held.y, held.z)
    return None


def write(vehicle: Vehicle, items: Sequence[Item], kind: int, first: int = 0) -> None:
    """Send items until they read back the same. Those before `first` are the autopilot's to change."""
    for _ in range(_TRANSFERS):
        _send(vehicle, items, kind)
        if len(held := read(vehicle, kind)) != len(items):
            fault = f"it holds {len(held)} items of {len(items)}"
        elif wrong := [at for at in range(first, len(items)) if not items[at].agrees(held[at])]:
            fault = f"item {wrong[0]} went as {tuple(items[wrong[0]])} and came as {tuple(held[wrong[0]])}"
        else:
            return
    raise LinkError(f"After {_TRANSFERS} tries the {NAMES[kind]} does not read back as it was sent: {fault}.")


def rewind(vehicle: Vehicle, first: int) -> None:
    """ArduPilot keeps its place through an upload. Until it is in AUTO, it reports the beginning as 0."""

    def ask() -> None:
        vehicle.mav.mission_set_current_send(*vehicle.address, first)
        vehicle.request(_MISSION_CURRENT)

    vehicle.ask(ask, lambda reply: reply.get_type() == "MISSION_CURRENT" and reply.seq <= first, "rewinding")


class Parameters:
    """PX4 packs the bytes of a whole number into the message's float, where ArduPilot converts it."""

    def __init__(self, vehicle: Vehicle, *, packed: bool) -> None:
        self._vehicle, self._packed, self._types = vehicle, packed, dict[str, int]()

    def _value(self, reply: Any) -> float:
        self._types[reply.param_id] = reply.param_type
        if self._packed and reply.param_type == _INT32:
            return struct.unpack("<i", struct.pack("<f", reply.param_value))[0]
        return reply.param_value

    def get(self, name: str) -> float | None:
        """None for one that the vehicle does not have, which it answers with silence."""
        vehicle = self._vehicle
        ask = partial(vehicle.mav.param_request_read_send, *vehicle.address, name.encode(), -1)
        if reply := vehicle.answer(ask, partial(_is_value_of, name), _SILENCE_S):
            return self._value(reply)
        vehicle.ask(lambda: None, lambda reply: reply.get_type() == "HEARTBEAT", "reading the parameters")
        return None

    def set(self, name: str, value: float) -> None:
        vehicle, kind = self._vehicle, self._types.get(name, _FLOAT)
        sent = (
            struct.unpack("<f", struct.pack("<i", int(value)))[0]
            if self._packed and kind == _INT32
            else value
        )
        ask = partial(vehicle.mav.param_set_send, *vehicle.address, name.encode(), sent, kind)
        if not vehicle.answer(ask, lambda r: _is_value_of(name, r) and is_same(self._value(r), value)):
            raise LinkError(f"The vehicle did not take {name} = {value:g}.")


def _is_value_of(name: str, reply: Any) -> bool:
    return reply.get_type() == "PARAM_VALUE" and reply.param_id == name


def is_same(held: float | None, wanted: float) -> bool:
    return held is not None and math.isclose(held, wanted, rel_tol=1e-6, abs_tol=1e-6)
