"""Every three-piece path between two poses: Dubins' six words, and their kin that change gear.

Those are not all of Reeds and Shepp's, whose shortest path may have five pieces.

A pose is (x, y, heading). A piece is a side (1 left, -1 right, 0 straight) and an amount: radians for
an arc, metres for a straight, negative in reverse gear. A word is a row of its cost, three sides and
three amounts.
"""

import math

import numpy as np

from pipeline.base.jit import inlined, kernel
from pipeline.vehicle.cost import Kinematics

Pose = tuple[float, float, float]

TAU = 2 * math.pi
COST, SIDES, AMOUNTS, WORD_COLUMNS = 0, 1, 4, 7
"""Where each begins in a word's row."""
WORDS_SHAPE = (64, WORD_COLUMNS)
"""Room for twelve shapes, each with its twins in reverse."""
ROUNDING = 1e-5
"""Radians or metres below which a piece is arithmetic noise, not a full circle short of closing."""
SHORTEST_SHUNT_M = 0.3
"""Nobody changes gear to move less than this."""


@inlined
def forward_angle(angle: float) -> float:
    angle -= TAU * math.floor(angle / TAU)
    return 0.0 if angle > TAU - ROUNDING or angle < ROUNDING else angle


@inlined
def pose_at(poses: np.ndarray, index: int) -> Pose:
    return poses[index, 0], poses[index, 1], poses[index, 2]


@kernel
def advance(pose: Pose, side: float, amount: float, radius_m: float) -> Pose:
    """The pose after one piece."""
    x, y, heading = pose
    if side == 0:
        return x + amount * math.cos(heading), y + amount * math.sin(heading), heading
    after = heading + side * amount
    return (
        x + side * radius_m * (math.sin(after) - math.sin(heading)),
        y - side * radius_m * (math.cos(after) - math.cos(heading)),
        after,
    )


@kernel
def _price(kinematics: Kinematics, sides: Pose, amounts: Pose) -> float:
    cost, gear, run_m, shunts = 0.0, 1.0, 0.0, False
    for piece in range(3):
        amount = amounts[piece]
        if amount == 0:
            continue
        if amount * gear < 0:
            if 0 < run_m < SHORTEST_SHUNT_M:
                return np.inf
            cost += kinematics.gear_change_m
            gear, run_m, shunts = -gear, 0.0, True
        length_m = abs(amount) * (kinematics.radius_m if sides[piece] else 1.0)
        run_m += length_m
        cost += length_m * (kinematics.reversing_factor if gear < 0 else 1.0)
        cost += abs(amount * sides[piece]) * kinematics.turning_m
    if shunts and run_m < SHORTEST_SHUNT_M:
        return np.inf
    return cost + (kinematics.gear_change_m if gear < 0 else 0.0)


@inlined
def _add(kinematics: Kinematics, sides: Pose, forward: Pose, words: np.ndarray, count: int) -> int:
    """Add a word, and with a reverse gear its twins that take the long arcs the short way, backwards."""
    for choice in range(8 if kinematics.reverse else 1):
        allowed = True
        for piece in range(3):
            if choice >> piece & 1 and (sides[piece] == 0 or forward[piece] < math.pi - ROUNDING):
                allowed = False
        if not allowed:
            continue
        amounts = (
            forward[0] - TAU * (choice & 1),
            forward[1] - TAU * (choice >> 1 & 1),
            forward[2] - TAU * (choice >> 2),
        )
        words[count, COST] = _price(kinematics, sides, amounts)
        for piece in range(3):
            words[count, SIDES + piece] = sides[piece]
            words[count, AMOUNTS + piece] = amounts[piece]
        count += 1
    return count


@kernel
def list_words(kinematics: Kinematics, a: Pose, b: Pose, words: np.ndarray) -> int:
    """Fill `words` with the paths from `a` to `b`, obstacles aside, and return how many there are."""
    radius = kinematics.radius_m
    left_x = radius * -math.sin(a[2]), radius * -math.sin(b[2])
    left_y = radius * math.cos(a[2]), radius * math.cos(b[2])
    count = 0
    for first in (1.0, -1.0):
        for last in (1.0, -1.0):
            dx = b[0] + last * left_x[1] - a[0] - first * left_x[0]
            dy = b[1] + last * left_y[1] - a[1] - first * left_y[0]
            apart = math.sqrt(dx * dx + dy * dy)
            bearing = math.atan2(dy, dx) if apart > ROUNDING else a[2]
            across = (last - first) * radius
            if apart > abs(across) - 1e-9:
                tangent = math.sqrt(max(apart * apart - across * across, 0.0))
                for gear in range(2 if kinematics.reverse else 1):
                    straight = -tangent if gear else tangent
                    heading = bearing - (math.atan2(across, straight) if across or gear else 0.0)
                    amounts = (
                        forward_angle(first * (heading - a[2])),
                        straight if tangent > ROUNDING else 0.0,
                        forward_angle(last * (b[2] - heading)),
                    )
                    count = _add(kinematics, (first, 0.0, last), amounts, words, count)
            if first == last and ROUNDING < apart < 4 * radius:
                spread = math.acos(apart / (4 * radius))
                for swing in (spread, -spread):
                    onto = bearing + swing + first * math.pi / 2
                    off = bearing + math.pi - swing + first * math.pi / 2
                    amounts = (
                        forward_angle(first * (onto - a[2])),
                        forward_angle(first * (onto - off)),
                        forward_angle(first * (b[2] - off)),
                    )
                    count = _add(kinematics, (first, -first, first), amounts, words, count)
    return count
