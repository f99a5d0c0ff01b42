"""An autopilot's side of MAVLink's mission and parameter protocols, on loopback, that loses packets."""

import random
import socket
import struct
import threading
import time

from pymavlink.dialects.v20 import ardupilotmega as mavlink

ARDUPILOT, PX4, INT32, FLOAT = 3, 12, 6, 9


class StandIn(threading.Thread):
    def __init__(self, place, *, autopilot=ARDUPILOT, kind=2, loss=0.0, **state):
        super().__init__(daemon=True)
        self.place, self.autopilot, self.kind, self.loss = place, autopilot, kind, loss
        self.armed, self.room, self.dies_after, self.spoils = False, 1000, None, False
        self.held, self.current, self.parameters = {0: [], 1: []}, 17, {}
        self.forgets, self._sending = 0, False
        vars(self).update(state)
        self.heard, self.dropped, self.running = [], 0, True
        self._coming, self._peer, self._random = None, None, random.Random(1)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.05)
        self.mav = mavlink.MAVLink(self, 1, 1)
        self.address = f"udpout:127.0.0.1:{self._socket.getsockname()[1]}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.running = False
        self.join()
        self._socket.close()

    def _is_lost(self):
        lost = self._random.random() < self.loss
        self.dropped += lost
        return lost or (
            self.dies_after is not None and self.heard.count("MISSION_ITEM_INT") >= self.dies_after
        )

    def write(self, packet):
        if self._peer and not self._is_lost():
            self._socket.sendto(packet, self._peer)

    def run(self):
        beat_s = 0
        while self.running:
            if time.monotonic() > beat_s + 0.2:
                beat_s = time.monotonic()
                self.mav.heartbeat_send(self.kind, self.autopilot, 128 * self.armed, 0, 3)
            try:
                packet, self._peer = self._socket.recvfrom(1024)
            except TimeoutError:
                continue
            for message in () if self._is_lost() else self.mav.parse_buffer(packet):
                self.heard.append(message.get_type())
                getattr(self, f"_{message.get_type().lower()}", lambda _: None)(message)

    def _command_long(self, message):
        assert message.command == 512, "it may only ask for messages"
        if message.param1 == 33:
            self.mav.global_position_int_send(
                0, *(round(each * 1e7) for each in self.place), 0, 0, 0, 0, 0, 0
            )
        else:
            self.mav.mission_current_send(self.current)

    def _mission_set_current(self, message):
        self.current = message.seq

    def _mission_count(self, message):
        if message.count > self.room:
            return self.mav.mission_ack_send(255, 0, 4, message.mission_type)
        self._coming = message.count, []
        return self.mav.mission_request_int_send(255, 0, 0, message.mission_type)

    def _mission_item_int(self, item):
        if self._coming is None:
            return self.mav.mission_ack_send(255, 0, 1, item.mission_type)
        count, items = self._coming
        if item.seq == len(items):
            item.z += self.spoils and item.seq == 3
            items.append(item)
        if len(items) < count:
            return self.mav.mission_request_int_send(255, 0, len(items), item.mission_type)
        self.held[item.mission_type], self._coming = items, None
        return self.mav.mission_ack_send(255, 0, 0, item.mission_type)

    def _mission_request_list(self, message):
        self._sending = True
        self.mav.mission_count_send(255, 0, len(self.held[message.mission_type]), message.mission_type)

    def _mission_request_int(self, message):
        if self.forgets and message.seq == 2:
            self.forgets, self._sending = self.forgets - 1, False
        if not self._sending:
            return
        item = self.held[message.mission_type][message.seq]
        item.target_system = 255
        self.mav.send(item)

    def _param_request_read(self, message):
        if (value := self.parameters.get(message.param_id)) is not None:
            packs = self.autopilot == PX4 and isinstance(value, int)
            sent = struct.unpack("<f", struct.pack("<i", value))[0] if packs else value
            self.mav.param_value_send(message.param_id.encode(), sent, INT32 if packs else FLOAT, 1, 0)

    def _param_set(self, message):
        value = message.param_value
        if message.param_type == INT32:
            value = struct.unpack("<i", struct.pack("<f", value))[0]
        self.parameters[message.param_id] = value
        self._param_request_read(message)
