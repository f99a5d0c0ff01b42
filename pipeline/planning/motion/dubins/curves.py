"""Every three-piece path between two poses, with no regard to obstacles.

A pose is (x, y, heading). A piece is an arc at the turning radius, or a straight. It is given by a side
(1 left, -1 right, 0 straight) and an amount: radians for an arc, metres for a straight, and negative in
reverse gear.

A word is a path of three pieces. The term comes from the literature, which spells a path by its pieces:
Dubins showed that the shortest forward path is one of the six words LSL, LSR, RSL, RSR, LRL and RLR. A
machine with a reverse gear also gets the variants of those that drive some pieces backwards. These are not
all of Reeds and Shepp's paths, the shortest of which may have five pieces.

Kernels hold a word as one row of an array: its cost, its three sides and its three amounts. Costs are in
metres of straight driving.
"""

import math

import numpy as np

from pipeline.base.jit import inlined, kernel
from pipeline.vehicle.cost import Kinematics

Pose = tuple[float, float, float]
_PerPiece = tuple[float, float, float]

TAU = 2 * math.pi

# The columns at which the cost, the sides and the amounts begin in a word's row.
COST = 0
SIDES = 1
AMOUNTS = 4
WORD_COLUMNS = 7
WORDS_SHAPE = (64, WORD_COLUMNS)
"""The shape of the array that `list_words` fills: room for twelve words, each with its reversing variants."""

ROUNDING = 1e-5
"""Radians or metres below which a piece is arithmetic noise, and not a full circle short of closing."""
SHORTEST_SHUNT_M = 0.3
"""Nobody changes gear to move less than this."""


@inlined
def forward_angle(angle: float) -> float:
    """Wrap an angle to between 0 and a full turn. An angle within `ROUNDING` of either becomes 0."""
    angle -= TAU * math.floor(angle / TAU)
    return 0.0 if angle > TAU - ROUNDING or angle < ROUNDING else angle


@inlined
def pose_at(poses: np.ndarray, index: int) -> Pose:
    """Return one row of (n, 3) poses as a tuple, which is how kernels take a pose."""
    return poses[index, 0], poses[index, 1], poses[index, 2]


@kernel
def advance(pose: Pose, side: float, amount: float, radius_m: float) -> Pose:
    """Return the pose that a machine reaches by driving one piece from `pose`."""
    x, y, heading = pose
    if side == 0:
        return x + amount * math.cos(heading), y + amount * math.sin(heading), heading
    end_heading = heading + side * amount
    end_x = x + side * radius_m * (math.sin(end_heading) - math.sin(heading))
    end_y = y - side * radius_m * (math.cos(end_heading) - math.cos(heading))
    return end_x, end_y, end_heading


@kernel
def _word_cost(kinematics: Kinematics, sides: _PerPiece, amounts: _PerPiece) -> float:
    """Return the cost of a word, or infinity if it changes gear for too short a move.

    The machine is in forward gear before the word and after it.
    """
    cost = 0.0
    gear = 1.0  # -1 in reverse.
    in_this_gear_m = 0.0
    changed_gear = False
    for piece in range(3):
        amount = amounts[piece]
        if amount == 0:
            continue
        if amount * gear < 0:
            if 0 < in_this_gear_m < SHORTEST_SHUNT_M:
                return np.inf
            cost += kinematics.gear_change_m
            gear = -gear
            in_this_gear_m = 0.0
            changed_gear = True
        length_m = abs(amount) if sides[piece] == 0 else abs(amount) * kinematics.radius_m
        in_this_gear_m += length_m
        cost += length_m * kinematics.reversing_factor if gear < 0 else length_m
        turned_rad = abs(amount * sides[piece])
        cost += turned_rad * kinematics.turning_m
    if changed_gear and in_this_gear_m < SHORTEST_SHUNT_M:
        return np.inf
    if gear < 0:
        cost += kinematics.gear_change_m
    return cost


@inlined
def _reverses(variant: int, piece: int) -> bool:
    """Return whether a variant of a word drives this piece backwards. A variant has a bit for each piece."""
    return (variant & (1 << piece)) != 0


@inlined
def _add_word(
    kinematics: Kinematics, sides: _PerPiece, forward: _PerPiece, words: np.ndarray, count: int
) -> int:
    """Write a word into `words` after the first `count` rows, and return the new count.

    `forward` holds the amounts with every arc driven forwards. An arc of half a turn or more reaches the same
    pose sooner backwards round its circle. So with a reverse gear, each choice of such arcs adds a variant.
    """
    variants = 8 if kinematics.reverse else 1
    for variant in range(variants):
        allowed = True
        for piece in range(3):
            if _reverses(variant, piece) and (sides[piece] == 0 or forward[piece] < math.pi - ROUNDING):
                allowed = False
        if not allowed:
            continue
        amounts = (
            forward[0] - TAU if _reverses(variant, 0) else forward[0],
            forward[1] - TAU if _reverses(variant, 1) else forward[1],
            forward[2] - TAU if _reverses(variant, 2) else forward[2],
        )
        words[count, COST] = _word_cost(kinematics, sides, amounts)
        for piece in range(3):
            words[count, SIDES + piece] = sides[piece]
            words[count, AMOUNTS + piece] = amounts[piece]
        count += 1
    return count


@kernel
def list_words(kinematics: Kinematics, a: Pose, b: Pose, words: np.ndarray) -> int:
    """Fill `words` with the three-piece paths from `a` to `b`, and return how many there are.

    A path leaves `a` on its left or right turning circle, and arrives on one of the two circles of `b`. Each
    of the four pairs of circles can be joined by a straight that touches both, if there is room for one. Two
    circles that turn the same way can also be joined by a third circle, if they are near enough.
    """
    radius_m = kinematics.radius_m
    # From each pose to the centre of its left circle. The right circle's centre is opposite.
    a_left_x = radius_m * -math.sin(a[2])
    a_left_y = radius_m * math.cos(a[2])
    b_left_x = radius_m * -math.sin(b[2])
    b_left_y = radius_m * math.cos(b[2])
    gears = 2 if kinematics.reverse else 1
    count = 0
    for first_side in (1.0, -1.0):
        for last_side in (1.0, -1.0):
            # From the centre of the first circle to the centre of the last.
            dx = b[0] + last_side * b_left_x - a[0] - first_side * a_left_x
            dy = b[1] + last_side * b_left_y - a[1] - first_side * a_left_y
            apart_m = math.sqrt(dx * dx + dy * dy)
            bearing = math.atan2(dy, dx) if apart_m > ROUNDING else a[2]

            # Arc, straight, arc. If the arcs turn opposite ways, the centres lie either side of the straight.
            across_m = (last_side - first_side) * radius_m
            if apart_m > abs(across_m) - 1e-9:
                tangent_m = math.sqrt(max(apart_m * apart_m - across_m * across_m, 0.0))
                for gear in range(gears):
                    backwards = gear == 1
                    straight_m = -tangent_m if backwards else tangent_m
                    heading = bearing
                    if across_m != 0 or backwards:
                        heading -= math.atan2(across_m, straight_m)
                    amounts = (
                        forward_angle(first_side * (heading - a[2])),
                        straight_m if tangent_m > ROUNDING else 0.0,
                        forward_angle(last_side * (b[2] - heading)),
                    )
                    count = _add_word(kinematics, (first_side, 0.0, last_side), amounts, words, count)

            # Three arcs. The middle circle touches both others, on either side of the line between them.
            if first_side == last_side and ROUNDING < apart_m < 4 * radius_m:
                spread = math.acos(apart_m / (4 * radius_m))
                for swing in (spread, -spread):
                    heading_onto_middle = bearing + swing + first_side * math.pi / 2
                    heading_off_middle = bearing + math.pi - swing + first_side * math.pi / 2
                    amounts = (
                        forward_angle(first_side * (heading_onto_middle - a[2])),
                        forward_angle(first_side * (heading_onto_middle - heading_off_middle)),
                        forward_angle(first_side * (b[2] - heading_off_middle)),
                    )
                    count = _add_word(
                        kinematics, (first_side, -first_side, first_side), amounts, words, count
                    )
    return count
