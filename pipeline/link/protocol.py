"""MAVLink's mission protocol, with retries. It carries fences as well as missions.

To send a list of items, we announce their count. The vehicle then requests each item in turn, and ends with
an acknowledgement. To read a list, we ask for its count and then request each item. Any packet may be lost,
the acknowledgement too, so a list counts as sent only when it reads back the same.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import Any

from pipeline.link.connection import SILENCE_S, LinkError, Vehicle
from pipeline.link.items import Item

_MOST_TRANSFERS = 3
"""A whole list is sent, or read, at most so many times."""
_MISSION_CURRENT_ID = 42

# The results that an acknowledgement may carry, from MAVLink's MAV_MISSION_RESULT.
_ACCEPTED = 0
_GENERIC_ERROR = 1
_OUT_OF_SEQUENCE = 13
_CANCELLED = 15
_NOT_REFUSALS = (_ACCEPTED, _GENERIC_ERROR, _CANCELLED)
"""The last two of these mean that a packet went astray."""
_REFUSAL_REASONS = {
    2: "a frame is not supported",
    3: "a command is not supported",
    4: "it has no room",
    14: "it is denied",
}


class ListKind(IntEnum):
    """Which of a vehicle's lists of items is meant, as MAVLink's MAV_MISSION_TYPE numbers them."""

    MISSION = 0
    FENCE = 1

    @property
    def noun(self) -> str:
        return self.name.lower()


def write(vehicle: Vehicle, items: Sequence[Item], kind: ListKind, first: int = 0) -> None:
    """Send items until they read back the same. Those before `first` are the autopilot's to change."""
    for _ in range(_MOST_TRANSFERS):
        _send(vehicle, items, kind)
        fault = _first_difference(items, read(vehicle, kind), first)
        if fault is None:
            return
    raise LinkError(
        f"After {_MOST_TRANSFERS} tries the {kind.noun} does not read back as it was sent: {fault}."
    )


def read(vehicle: Vehicle, kind: ListKind) -> list[Item]:
    """Return the items that the vehicle holds.

    PX4 forgets a transfer that has paused for some seconds, so a transfer that gets no answer begins again.
    """
    for _ in range(_MOST_TRANSFERS):
        count = _read_count(vehicle, kind)
        items = []
        for index in range(count):
            item = _read_item(vehicle, kind, index)
            if item is None:
                break
            items.append(item)
        vehicle.mav.mission_ack_send(*vehicle.address, _ACCEPTED, kind)
        if len(items) == count:
            return items
    raise LinkError(f"The link was lost {_MOST_TRANSFERS} times while reading the {kind.noun}.")


def rewind(vehicle: Vehicle, first: int) -> None:
    """Make item `first` the mission's current one. ArduPilot would keep its old place through an upload."""

    def send() -> None:
        vehicle.mav.mission_set_current_send(*vehicle.address, first)
        vehicle.request_message(_MISSION_CURRENT_ID)

    def is_rewound(message: Any) -> bool:
        # Until it is in AUTO, ArduPilot reports the beginning as item 0.
        return message.get_type() == "MISSION_CURRENT" and message.seq <= first

    vehicle.ask(send, is_rewound, "rewinding")


def _send(vehicle: Vehicle, items: Sequence[Item], kind: ListKind) -> None:
    """Make one transfer, and raise a `LinkError` if the vehicle refuses it.

    A transfer that ends in silence or confusion is no error: reading back shows whether it went through.
    """
    reply = _announce(vehicle, len(items), kind)
    index = 0
    while reply.get_type() != "MISSION_ACK":
        index = reply.seq
        reply = _send_item(vehicle, items, index, kind)
        if reply is None:
            return
    if reply.type not in _NOT_REFUSALS:
        reason = _REFUSAL_REASONS.get(reply.type, f"error {reply.type}")
        raise LinkError(f"The vehicle refused the {kind.noun} at item {index} of {len(items)}: {reason}.")


def _announce(vehicle: Vehicle, count: int, kind: ListKind) -> Any:
    """Announce a list of `count` items. Return the vehicle's first request, or its refusal."""

    def is_reply(message: Any) -> bool:
        if _is_about(message, kind, "MISSION_ACK"):
            # Any other acknowledgement may be left over from an earlier transfer.
            return message.type not in (*_NOT_REFUSALS, _OUT_OF_SEQUENCE)
        return _is_item_request(message, kind, count)

    send = partial(vehicle.mav.mission_count_send, *vehicle.address, count, kind)
    return vehicle.ask(send, is_reply, f"sending the {kind.noun}")


def _send_item(vehicle: Vehicle, items: Sequence[Item], index: int, kind: ListKind) -> Any:
    """Send one item. Return the vehicle's request for another, its acknowledgement, or None for silence."""
    item = items[index]
    is_current = index == 0 and kind == ListKind.MISSION

    def send() -> None:
        autocontinue = 1
        head = (index, item.frame, item.command, int(is_current), autocontinue)
        vehicle.mav.mission_item_int_send(*vehicle.address, *head, *item.values, item.x, item.y, item.z, kind)

    def is_reply(message: Any) -> bool:
        if _is_about(message, kind, "MISSION_ACK"):
            return message.type != _OUT_OF_SEQUENCE  # That only says that an item came out of turn.
        return _is_item_request(message, kind, len(items)) and message.seq != index

    return vehicle.try_ask(send, is_reply, SILENCE_S)


def _read_count(vehicle: Vehicle, kind: ListKind) -> int:
    """Begin to read a list, and return the number of its items."""

    def is_reply(message: Any) -> bool:
        return _is_about(message, kind, "MISSION_COUNT")

    send = partial(vehicle.mav.mission_request_list_send, *vehicle.address, kind)
    return vehicle.ask(send, is_reply, f"reading the {kind.noun}").count


def _read_item(vehicle: Vehicle, kind: ListKind, index: int) -> Item | None:
    """Return one item of the list that is being read, or None if the vehicle stays silent."""

    def is_reply(message: Any) -> bool:
        return _is_about(message, kind, "MISSION_ITEM_INT") and message.seq == index

    send = partial(vehicle.mav.mission_request_int_send, *vehicle.address, index, kind)
    reply = vehicle.try_ask(send, is_reply, SILENCE_S)
    if reply is None:
        return None
    values = (reply.param1, reply.param2, reply.param3, reply.param4)
    return Item(reply.frame, reply.command, values, reply.x, reply.y, reply.z)


def _first_difference(sent: Sequence[Item], stored: Sequence[Item], first: int) -> str | None:
    """Describe how the stored items differ from those sent, from item `first` on. None if they agree."""
    if len(stored) != len(sent):
        return f"it holds {len(stored)} items of {len(sent)}"
    for index in range(first, len(sent)):
        if not sent[index].agrees(stored[index]):
            return f"item {index} went as {tuple(sent[index])} and came as {tuple(stored[index])}"
    return None


def _is_about(message: Any, kind: ListKind, *message_types: str) -> bool:
    """Return whether a message is of one of these types, and concerns this kind of list."""
    return message.get_type() in message_types and message.mission_type == kind


def _is_item_request(message: Any, kind: ListKind, count: int) -> bool:
    return _is_about(message, kind, "MISSION_REQUEST", "MISSION_REQUEST_INT") and message.seq < count
