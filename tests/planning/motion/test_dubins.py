"""Dubins paths. A word is one path of three pieces, each an arc or a straight."""

import math

import numpy as np
import pytest
import shapely

from pipeline.planning.motion.dubins.collision import build_grid
from pipeline.planning.motion.dubins.curves import AMOUNTS, SIDES, WORDS_SHAPE, advance, list_words
from pipeline.planning.motion.dubins.steer import steer_pairs, trace
from pipeline.planning.motion.links import flipped
from pipeline.vehicle.cost import Kinematics
from tests.sites import random_site

PLAIN = shapely.box(-200, -200, 200, 200)


def kinematics(radius_m=6.0, reverse=False):
    scale_m = max(radius_m, 1.0)
    return Kinematics(
        radius_m, reverse, turning_m=0.0, reversing_factor=2.0, gear_change_m=0.0, scale_m=scale_m
    )


def best(steering, starts, ends, space=PLAIN):
    """Return the cost and the pieces of the best word from each start to its end."""
    starts = np.array(starts, float, ndmin=2)
    ends = np.array(ends, float, ndmin=2)
    grid = build_grid(space, steering.radius_m, 0.0)
    return steer_pairs(steering, grid, starts, ends, np.full(len(starts), np.inf))


def random_poses(seed, count, spread_m):
    return np.random.default_rng(seed).uniform(-1, 1, (2, count, 3)) * (spread_m, spread_m, 7)


@pytest.mark.parametrize("steering", [kinematics(), kinematics(reverse=True)])
def test_every_word_ends_on_its_goal(steering):
    words = np.empty(WORDS_SHAPE)
    for a, b in zip(*random_poses(1, 100, 15), strict=True):
        count = list_words(steering, tuple(a), tuple(b), words)
        assert count >= 2
        for word in words[:count]:
            pose = tuple(a)
            for side, amount in zip(word[SIDES:AMOUNTS], word[AMOUNTS:], strict=True):
                pose = advance(pose, side, amount, steering.radius_m)
            assert pose[:2] == pytest.approx(b[:2], abs=1e-3)
            assert math.cos(pose[2] - b[2]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("goal", "length_m"),
    [
        ((40, 0, 0), 40),
        ((0, 12, math.pi), 6 * math.pi),
        ((0, 30, math.pi), 6 * math.pi + 18),
        ((0, 6, math.pi), 6 * (math.pi + 4 * math.acos(0.75))),
        ((0, 0, math.pi), 6 * 7 * math.pi / 3),
    ],
)
def test_turns_have_their_textbook_lengths(goal, length_m):
    assert best(kinematics(), (0, 0, 0), goal)[0][0] == pytest.approx(length_m)


def test_a_reverse_gear_turns_where_no_loop_fits():
    strip = shapely.box(-40, -1, 7, 7)
    assert best(kinematics(), (0, 0, 0), (0, 6, math.pi), strip)[0][0] == np.inf
    cost, pieces = best(kinematics(reverse=True), (0, 0, 0), (0, 6, math.pi), strip)
    assert cost[0] < np.inf
    assert (pieces[0, :, 1] < 0).any()


@pytest.mark.parametrize("reverse", [False, True])
def test_a_way_played_backwards_costs_the_same(reverse):
    starts, ends = random_poses(2, 300, 20)
    there_m, _ = best(kinematics(6.0, reverse), starts, ends)
    back_m, _ = best(kinematics(6.0, reverse), flipped(ends), flipped(starts))
    assert there_m == pytest.approx(back_m)


@pytest.mark.parametrize("seed", range(4))
def test_the_collision_grid_agrees_with_shapely(seed):
    space = random_site(seed).free
    starts, ends = random_poses(seed, 600, 45)
    starts = starts[shapely.contains_xy(space, *starts[:, :2].T)]
    ends = ends[: len(starts)]
    costs, pieces = best(kinematics(), starts, ends, space)
    free_costs, free_pieces = best(kinematics(), starts, ends)
    assert 0 < np.isinf(costs).sum() < len(costs)
    roomy = space.buffer(0.02)
    tight = space.buffer(-0.02)
    for i, start in enumerate(starts):
        if costs[i] < np.inf:
            assert roomy.covers(shapely.LineString(trace(start, pieces[i], 6.0)[:, :2]))
        if tight.covers(shapely.LineString(trace(start, free_pieces[i], 6.0)[:, :2])):
            assert costs[i] == pytest.approx(free_costs[i])


@pytest.mark.parametrize("radius_m", [2.0, 6.0, 50.0])
def test_a_tiny_piece_makes_no_tiny_step(radius_m):
    pieces = np.array([(1, 0.001), (0, 20), (-1, 1.0), (0, 0.03), (1, math.pi), (0, 0.02)])
    poses = trace(np.zeros(3), pieces, radius_m)
    assert np.hypot(*np.diff(poses[:, :2], axis=0).T).min() >= 0.1
    assert np.abs(np.diff(poses[:, 2])).max() <= math.radians(10)
    assert poses[-1, 2] == pytest.approx(0.001 - 1 + math.pi)
