"""`tamp partition`: split cells that the user already has."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.base.errors import InputError
from pipeline.cli.console import explain_compile_wait, print_table, progress_bar, warn
from pipeline.cli.options import Overwrite

TABLE_PARTS = 40


def _option(metavar: str, text: str) -> object:
    return typer.Option(metavar=metavar, help=text)


def partition(
    graph: Annotated[
        Path,
        typer.Argument(
            metavar="GRAPH",
            help="The graph to split. It is a .in or METIS file, a CSV edge list, or a GIS layer of "
            "polygons or lines.",
        ),
    ],
    parts: Annotated[int, _option("Q", "The number of parts.")],
    out: Annotated[
        Path,
        _option(
            "FILE",
            "The file to write. A graph gives one label a line, and a layer a .gpkg, .geojson or .shp.",
        ),
    ],
    weight: Annotated[
        str | None,
        _option(
            "COLUMN", "The layer's column of weights. By default a feature weighs its area or its length."
        ),
    ] = None,
    weights: Annotated[
        Path | None,
        _option("FILE", "The table of vertex,weight for an edge list. By default every vertex weighs 1."),
    ] = None,
    layer: Annotated[str | None, _option("NAME", "The layer to read, if the file has several.")] = None,
    crs: Annotated[
        str | None,
        typer.Option(
            "--crs",
            metavar="CRS",
            help="The layer's CRS, if it has none or a wrong one. Give local for plain metres.",
        ),
    ] = None,
    snap: Annotated[
        float | None, _option("METRES", "Features that are this close count as neighbours. [default: 0.1]")
    ] = None,
    share: Annotated[
        list[float] | None,
        _option("X", "The relative load of a part. Give the flag once for each part, or not at all."),
    ] = None,
    pin: Annotated[
        list[str] | None,
        _option(
            "VERTEX", "Keep this vertex or feature number in a part. The first is for part 0, the next for 1."
        ),
    ] = None,
    method: Annotated[
        str,
        _option(
            "NAME", "The method is tamp, paper for the algorithm as published, or exact for small graphs."
        ),
    ] = "tamp",
    epsilon: Annotated[
        float, _option("FRACTION", "Allow this much imbalance in return for shorter borders.")
    ] = 0.0,
    effort: Annotated[float, _option("X", "Multiply the number of search steps by this factor.")] = 1.0,
    time_limit: Annotated[float | None, _option("S", "Stop searching after this many seconds.")] = None,
    seed: Annotated[int, _option("N", "The random seed. The same input and seed give the same parts.")] = 0,
    picture: Annotated[
        Path | None,
        _option("FILE", "Draw the parts in this file. By default a layer's picture goes beside --out."),
    ] = None,
    names: Annotated[
        bool, typer.Option("--names", help="Write a graph's labels as rows of vertex,part.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Split a graph or a GIS layer into connected parts of equal weight.

    \b
    Examples:
      tamp partition streets.gpkg --parts 5 --weight calls --out beats.gpkg
      tamp partition mesh.graph --parts 20 --out labels.txt
    """
    import tamp_core
    from pipeline.io.graphs.read import read_graph
    from pipeline.io.graphs.write import check_targets, write_parts

    network = read_graph(graph, weight=weight, weights=weights, layer=layer, crs=crs, snap_m=snap)
    check_targets(network, out, picture=picture, overwrite=overwrite)
    if share and len(share) != parts:
        raise InputError(f"There are {len(share)} of --share for {parts} parts. Give one for each part.")
    if pin and len(pin) > parts:
        raise InputError(f"There are {len(pin)} of --pin for {parts} parts. Give at most one for each part.")
    pinned = None
    if pin and parts <= len(network.weights):
        pinned = [network.vertex(name) for name in pin] + [-1] * (parts - len(pin))
    warn(network.warnings)
    explain_compile_wait()
    with progress_bar() as progress:
        result = tamp_core.partition(
            network.adjacency,
            network.weights,
            parts,
            seed=seed,
            shares=share or None,
            pinned=pinned,
            epsilon=epsilon,
            effort=effort,
            method=method,
            time_limit_s=time_limit,
            progress=progress,
        )
    written = write_parts(network, result, out, picture=picture, names=names, overwrite=overwrite)
    if parts <= TABLE_PARTS:
        rows = [
            (part, f"{(result.labels == part).sum():,}", f"{load:,.10g}", f"{ideal:,.10g}")
            for part, (load, ideal) in enumerate(zip(result.loads, result.ideal, strict=True))
        ]
        print_table(("part", "vertices", "load", "ideal"), rows)
    typer.echo(result.summary())
    typer.echo(f"Wrote {' and '.join(map(str, written))}")
