"""Compile the kernels once, two sets at a time, before several test processes each would."""

from concurrent.futures import ProcessPoolExecutor

from shapely import box

import pipeline


def plan_with(turn_radius):
    pipeline.plan(
        box(0, 0, 200, 150), robots=1 if turn_radius else 3, swath=6, turn_radius=turn_radius, crs="local"
    )


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(plan_with, [0, 6]))
