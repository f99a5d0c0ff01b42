"""The article's experiments, with METIS in the same run, as Markdown tables.

    python -m benchmarks.solver [small] [large] [scale] [streets] [exact] [--huge] [--picture FILE]

With no section named, all run. Times are CPU seconds after compiling. Exits 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.judged import SHARED
from benchmarks.solver_graphs import (
    balance_of,
    cut_of,
    delaunay,
    grid,
    is_sound,
    metis_call,
    paper_weights,
    squarish_grid,
)
from tamp_core import partition

GRAPHS = SHARED / "graphs"
PARTS, SEEDS = (3, 4, 5, 10, 20), (0, 1, 2)
PAPER_EPSILON = 2e-4
PUBLISHED_B = {
    10**4: (0, 0, 0, 1e-4, 2.61e-3),
    10**5: (0.5e-4, 1.3e-4, 1.4e-4, 2.8e-4, 5.1e-4),
    10**6: (1.5e-5, 3.5e-5, 4e-5, 1.5e-4, 1.8e-4),
}
STREET_TARGETS = {3: 0.00005, 5: 0.0002, 10: 0.0025, 15: 0.01, 20: None}
missed: list[str] = []


def expect(met, target):
    print(f"{'met' if met else 'MISSED'}: {target}", flush=True)
    if not met:
        missed.append(target)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def percent(fraction):
    return f"{100 * fraction:.2g}%" if 0 < fraction < 0.1 else f"{100 * fraction:.0f}%" if fraction else "0"


def call(method, adjacency, weights, parts, seed):
    if method == "metis":
        return metis_call(adjacency, weights, parts, seed)
    if method in ("sted", "mofint"):
        from benchmarks.solver_baselines import mofint_forest, sted

        return lambda: (sted if method == "sted" else mofint_forest)(adjacency, weights, parts, seed)
    epsilon = PAPER_EPSILON if method == "paper" and len(weights) >= 10**5 else 0.0
    return lambda: partition(adjacency, weights, parts, seed=seed, method=method, epsilon=epsilon).labels


def trials(methods, adjacency, parts, weights=None):
    """For each method, a row of B, cut and seconds for each seed. Methods take turns, to share the noise."""
    found = {method: [] for method in methods}
    for seed in SEEDS:
        drawn = paper_weights(adjacency.shape[0], seed) if weights is None else weights
        for method in methods:
            run = call(method, adjacency, drawn, parts, seed)
            start = time.process_time()
            labels = run()
            seconds = time.process_time() - start
            if method != "metis" and not is_sound(adjacency, labels, parts):
                expect(False, f"{method} gives {parts} connected parts of {len(drawn)} vertices")
            found[method].append((balance_of(drawn, labels, parts), cut_of(adjacency, labels), seconds))
    return {method: np.array(rows) for method, rows in found.items()}


def small():
    methods = {"tamp": "default", "paper": "paper mode", "sted": "STED", "mofint": "Mofint", "metis": "METIS"}
    for method in methods:
        call(method, grid(5, 10), paper_weights(50, 0), 3, 0)()
    header("vertices", "q", *(f"{name}: B, s" for name in methods.values()))
    for size, counts in ((50, PARTS[:3]), (400, PARTS[:3]), (3000, (3, 4, 5, 10, 12))):
        for parts in counts:
            found = trials(
                [one for one in methods if one != "mofint" or size <= 400], squarish_grid(size), parts
            )
            means = {one: rows.mean(axis=0) for one, rows in found.items()}
            row(
                size,
                parts,
                *(
                    f"{percent(means[one][0])}, {means[one][2]:.3f}" if one in means else ""
                    for one in methods
                ),
            )


def large():
    for kind, make in (("grid", squarish_grid), ("Delaunay", delaunay)):
        methods = ("tamp", "metis", "paper") if kind == "grid" else ("tamp", "metis")
        header(
            kind,
            "q",
            "B",
            "METIS B",
            "cut",
            "METIS cut",
            "s",
            "METIS s",
            *("article B", "paper mode: B, cut, s") * (kind == "grid"),
        )
        checks = []
        for size, published in PUBLISHED_B.items():
            adjacency, ours, theirs = make(size), [], []
            for parts, article in zip(PARTS, published, strict=True):
                found = trials(methods, adjacency, parts)
                ours += list(found["tamp"])
                theirs += list(found["metis"])
                one, peer, *paper = (found[method].mean(axis=0) for method in methods)
                more = [
                    cell
                    for b, cut, s in paper
                    for cell in (percent(article), f"{percent(b)}, {cut:,.0f}, {s:.2f}")
                ]
                row(
                    f"{size:,}",
                    parts,
                    percent(one[0]),
                    percent(peer[0]),
                    f"{one[1]:,.0f}",
                    f"{peer[1]:,.0f}",
                    f"{one[2]:.3f}",
                    f"{peer[2]:.3f}",
                    *more,
                )
            cut, seconds = np.exp(np.log(np.array(ours)[:, 1:] / np.array(theirs)[:, 1:]).mean(axis=0))
            checks.append((not np.array(ours)[:, 0].any(), f"{kind} {size:,}: B = 0 in every run"))
            checks.append((cut <= 1.05, f"{kind} {size:,}: cut {cut:.2f} x METIS's, at most 1.05"))
            if size >= 10**5:
                checks.append(
                    (seconds <= 0.75, f"{kind} {size:,}: time {seconds:.2f} x METIS's, at most 0.75")
                )
        for check in checks:
            expect(*check)


def one_run(size, parts):
    """Print the figures of one run; the peak memory is that of the whole process, input included."""
    adjacency, weights = squarish_grid(size), paper_weights(size, 0)
    start = time.process_time()
    balance = partition(adjacency, weights, parts).balance
    seconds = time.process_time() - start
    # The usual resource count would carry over the parent's peak.
    peak_kb = next(line for line in Path("/proc/self/status").read_text().split("\n") if "VmHWM" in line)
    print(json.dumps([balance, seconds, int(peak_kb.split()[1]) / 1024]))


def scale(huge):
    header("vertices", "q", "B", "s", "peak MB")
    found = {}
    for size, parts in [(10**6, 10), (10**6, 1000)] + [(10**7, 10)] * huge:
        code = f"from benchmarks.solver import *; warm_up(); one_run({size}, {parts})"
        output = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
        balance, seconds, peak_mb = found[size, parts] = json.loads(output)
        row(f"{size:,}", f"{parts:,}", percent(balance), f"{seconds:.2f}", f"{peak_mb:.0f}")
    expect(found[10**6, 10][2] < 400, "a million vertices in under 400 MB")
    expect(found[10**6, 1000][0] < 0.001, "B under 0.1% at q = 1,000")
    if huge:
        seconds, memory = np.array(found[10**7, 10][1:]) / found[10**6, 10][1:]
        expect(
            max(seconds, memory) <= 12, f"10^7 over 10^6: time {seconds:.1f}, memory {memory:.1f}, at most 12"
        )


def streets():
    from pipeline.io.graphs.read import read_graph

    network = read_graph(GRAPHS / "unicamp_624_901.in")
    header("q", "B", "worst B", "slowest s", "cut", "paper mode B", "METIS B", "METIS cut")
    met = True
    for parts, target in STREET_TARGETS.items():
        found = trials(("tamp", "paper", "metis"), network.adjacency, parts, network.weights)
        (balance, cut, _), (worst, _, slowest) = found["tamp"].mean(axis=0), found["tamp"].max(axis=0)
        peers = [percent(found[method][:, 0].mean()) for method in ("paper", "metis")]
        row(
            parts,
            percent(balance),
            percent(worst),
            f"{slowest:.2f}",
            f"{cut:.0f}",
            *peers,
            f"{found['metis'][:, 1].mean():.0f}",
        )
        heaviest_vertex = network.weights.max() / np.ceil(network.weights.sum() / parts) - 1
        met &= worst <= (target or heaviest_vertex) and slowest < 1
    expect(met, "Unicamp: every B within its target, each run under 1 s")


def exact(limit_s):
    from pipeline.io.graphs.read import read_graph

    header("q", "cases", "closed", "of those, by the bound alone", "default is optimal", "open")
    total = np.zeros(4, int)
    for parts in (2, 3, 4, 5):
        counts = np.zeros(4, int)
        for path in sorted((GRAPHS / "small").glob("*.in")):
            network = read_graph(path)
            graph = network.adjacency, network.weights, parts
            default = partition(*graph)
            # Another seed and more effort, so that the proof does not merely repeat the default's search.
            best = partition(*graph, method="exact", seed=1, effort=5, time_limit_s=limit_s)
            closed = best.optimal or default.optimal
            least = min(best.balance, default.balance)
            counts += 1, closed, least == 0, closed and default.balance == least
        row(parts, *counts, counts[0] - counts[1])
        total += counts
    expect(
        total[3] >= 0.95 * total[1], f"the default is optimal in {total[3]} of {total[1]} closed cases, 95%"
    )


def picture(path):
    from matplotlib.figure import Figure

    adjacency, weights = grid(100, 100), paper_weights(10**4, 0)
    figure = Figure((10.5, 4.2), dpi=90, layout="constrained")
    titles = {"paper": "TAMP as published", "metis": "METIS", "tamp": "default"}
    for ax, (method, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        labels = call(method, adjacency, weights, 10, 0)()
        ax.imshow(labels.reshape(100, 100), cmap="tab10", interpolation="nearest")
        ax.set_title(
            f"{title}\nB = {percent(balance_of(weights, labels, 10))}, cut {cut_of(adjacency, labels):,.0f}"
        )
        ax.set_axis_off()
    figure.savefig(path, metadata={"Software": None})


def warm_up():
    """Compile or load every kernel that a timed run may reach."""
    partition(grid(80, 80), paper_weights(6400, 0), 100, effort=0.1)
    partition(grid(5, 5), np.arange(25) ** 3, 6, effort=0.1, pinned=[0] + [-1] * 5)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*")
    parser.add_argument("--huge", action="store_true", help="add ten million vertices to 'scale'")
    parser.add_argument("--limit", type=float, default=20.0, help="seconds for each exact case")
    parser.add_argument("--picture", help="only draw the three methods side by side, to this file")
    args = parser.parse_args()
    if args.picture:
        return picture(args.picture)
    sections = {
        "small": small,
        "large": large,
        "scale": lambda: scale(args.huge),
        "streets": streets,
        "exact": lambda: exact(args.limit),
    }
    if unknown := set(args.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()!r}; choose from {', '.join(sections)}")
    warm_up()
    partition(grid(5, 5), np.ones(25), 2, method="paper")
    for name in args.sections or sections:
        if name in ("streets", "exact") and not GRAPHS.is_dir():
            sys.exit(f"The section {name} needs the public data: set TAMP_DATA to its folder.")
        sections[name]()
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
