import numpy as np
import pytest
from typer.testing import CliRunner

from pipeline.base.errors import InputError
from pipeline.cli import app
from pipeline.io.graphs.read import read_graph

IN = (
    "nnodes nedges type\n4 3 graph\nnodename posx posy weight\n0 0 0 3\n1 1 0 1\n2 2 0 1\n3 3 0 1\n"
    "endpoint1 endpoint2\n0 1\n1 2\n2 3\n"
)
PATH = np.eye(4, k=1) + np.eye(4, k=-1)


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def run(line):
    return CliRunner().invoke(app, ["partition", *line.split()])


@pytest.mark.parametrize(
    ("name", "text", "weights", "cost"),
    [
        ("a.in", IN, [3, 1, 1, 1], 1),
        ("a.txt", "\ufeff" + IN.replace("\n", "\r\n"), [3, 1, 1, 1], 1),
        ("a.graph", "% a comment\n4 3\n2\n1 3\n% another\n2 4\n3\n", [1] * 4, 1),
        ("a.graph", "4 3 10\n3 2\n1 1 3\n1 2 4\n1 3", [3, 1, 1, 1], 1),
        ("a.metis", "4 3 111 1\n9 3 2 7\n9 1 1 7 3 7\n9 1 2 7 4 7\n9 1 3 7\n", [3, 1, 1, 1], 7),
        ("a.csv", "20,100\n3,20\n1,3\n", [1] * 4, 1),
        ("a.csv", "source,target,weight\na,b,7\nb,a,7\nb,c,7\nc,d,7\nd,d,7\n", [1] * 4, 7),
        ("a.csv", "von;nach;cost\n0;1;0,5\n1;2;0,5\n2;3;0,5\n", [1] * 4, 0.5),
        ("a.edges", "u v\nv w\nw x\n", [1] * 4, 1),
    ],
)
def test_every_layout_gives_the_same_path(saved, name, text, weights, cost):
    network = read_graph(saved(name, text))
    assert (network.adjacency.toarray() == cost * PATH).all() and network.weights.tolist() == weights


def test_a_blank_metis_line_is_a_lone_vertex_and_is_reported(saved):
    network = read_graph(saved("a.graph", "3 1\n3\n\n1\n"))
    assert network.adjacency.sum(axis=0).tolist() == [1, 0, 1] and "2 pieces" in network.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.in", " \n", "is empty"),
        ("a.in", "nnodes", "numbers of vertices and edges"),
        ("a.in", IN[:-4], "announces 4 vertices and 3 edges"),
        ("a.in", IN.replace("0 0 0 3", "0 0 0 -3"), "Line 4 .* weight '-3'"),
        ("a.in", IN.replace("0 0 0 3", "0 0 0 nan"), "Line 4 .* weight 'nan'"),
        ("a.in", IN.replace("0 0 0 3", "0 3"), "id x y weight"),
        ("a.in", IN.replace("1 1 0 1", "0 1 0 1"), "repeats the vertex '0'"),
        ("a.in", IN.replace("\n2 3\n", "\n2 9\n"), "Line 11 .* vertex '9'"),
        ("a.graph", "% nothing", "only comments"),
        ("a.graph", "hello there", "numbers of vertices and edges"),
        ("a.graph", "99999999999 1\n2\n1\n", "has lines for 2"),
        ("a.graph", "2 1\n2\n0\n", "counts from 1 to 2"),
        ("a.graph", "3 1\n2\n3\n2\n", "does not list 1"),
        ("a.graph", "2 5\n2\n1\n", "announces 5 edges"),
        ("a.graph", "2 1 1\n2\n1\n", "lacks a weight"),
        ("a.graph", "2 1 10 2\n1 1 2\n1 1 1\n", "one weight a vertex"),
        ("a.csv", "source,target\n", "no edges"),
        ("a.csv", "0,1\n2\n", "Line 2"),
        ("a.csv", "0,1,far\n", "weight 'far'"),
    ],
)
def test_a_malformed_file_is_named_with_its_fault(saved, name, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(saved(name, text))


def test_the_command_writes_a_label_a_line_and_a_picture(saved, tmp_path):
    saved("a.in", IN)
    result = run("a.in --parts 2 --out parts.txt --pin 3 --picture a.png")
    assert result.exit_code == 0 and "proven optimal" in result.output
    assert (tmp_path / "parts.txt").read_text() == "1\n0\n0\n0\n"
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_named_vertices_take_their_order_and_weights_from_a_table_and_stay_text(saved, tmp_path):
    saved("a.csv", "from,to\n=x,b\nb,c\n")
    saved("w.csv", "id,weight\nc,1\nb,1\n=x,6\n")
    assert run("a.csv --weights w.csv --parts 2 --share 1 --share 3 --names --out p.csv").exit_code == 0
    assert (tmp_path / "p.csv").read_text() == "vertex,part\nc,0\nb,0\n'=x,1\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b.in --parts 2 --out p.txt", "does not exist"),
        ("a.in --parts 5 --out p.txt", "Cannot make 5 parts"),
        ("a.in --parts 2 --out old.txt", "--overwrite"),
        ("a.in --parts 2 --out a.in --overwrite", "is the input"),
        ("a.in --parts 2 --out p.gpkg", "no shapes"),
        ("a.in --parts 2 --out p.txt --weight calls", "--weight, which is for GIS layers"),
        ("a.in --parts 2 --out p.txt --pin 7", "no vertex '7'"),
        ("a.in --parts 2 --out p.txt --share 1", "one for each part"),
        ("a.in --parts 2 --out p.txt --method best", "choose one of"),
    ],
)
def test_a_refused_command_exits_2_and_writes_nothing(saved, tmp_path, line, message):
    before = {saved("a.in", IN): IN, saved("old.txt", "mine"): "mine"}
    result = run(line)
    assert result.exit_code == 2 and message in result.output
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before
