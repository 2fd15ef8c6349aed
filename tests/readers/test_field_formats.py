"""The formats of the field, against the libraries that write them or against their definitions."""

import io
import json
import math

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from sspm_gym.errors import InputError
from sspm_gym.readers import read_cover, read_graph, read_impacts, read_projects, read_sites
from sspm_gym.readers.tables import bulk


def arcs(problem):
    return {(problem.items[u], problem.items[v]): p for u, v, p in problem.objective.to_dict()["edges"]}


def sets(problem):
    rows = problem.objective.to_dict()["sets"]
    return {item: {problem.elements[e] for e in row} for item, row in zip(problem.items, rows, strict=True)}


def distances(problem):
    similarity = np.array(problem.objective.to_dict()["similarity"])
    return similarity.max() - similarity


WRITERS = {
    "pajek": nx.write_pajek,
    "gexf": nx.write_gexf,
    "gexf 1.1": lambda graph, path: nx.write_gexf(graph, path, version="1.1draft"),
    "graphml": nx.write_graphml,
    "edge data": nx.write_edgelist,
    "edge data with commas": lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
    "matrix": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "matrix with a corner": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path, index_label="node"),
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("name", ["{}", "n{}"])
def test_what_networkx_writes(tmp_path, form, name):
    graph = nx.relabel_nodes(nx.gnm_random_graph(70, 300, seed=1, directed=True), name.format)
    for place, (u, v) in enumerate(graph.edges):
        graph.edges[u, v]["weight"] = (1 + place) / 512
    WRITERS[form](graph, path := tmp_path / "graph")
    assert arcs(read_graph(path, budget=1, probability="weight")) == nx.get_edge_attributes(graph, "weight")


@pytest.mark.parametrize("data", [True, False])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_nodes_that_are_tuples(tmp_path, data, delimiter):
    nx.write_edgelist(graph := nx.grid_graph([2, 3, 2]), path := tmp_path / "graph", data=data, delimiter=delimiter)
    assert set(arcs(read_graph(path, budget=1))) == {(str(u), str(v)) for u, v in graph.edges}


MIXED = {("a", "b"), ("b", "c"), ("c", "b")}
NODES = '<node id="a"/><node id="b"/><node id="c"/>'


@pytest.mark.parametrize(
    "text",
    [
        '*Network x\n*Vertices 3\n1 "a"\n2 b\n3 "c"\n*Arcs\n1 2\n*Edges\n2 3 2 c Blue\n',
        "% note\n*vertices 3\n1 a\n2 b\n3 c\n*arcslist\n1 2\n*edgeslist\n3 2\n",
        "*Vertices 3\n1 a\n2 b\n3 c\n*Matrix\n0 1 0\n0 0 1\n0 1 0\n",
        f'<graphml><key id="k" for="edge"/><graph edgedefault="undirected">{NODES}<edge source="a" target="b" '
        'directed="true"><data key="k">1</data></edge><edge source="b" target="c"/></graph></graphml>',
        '<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph defaultedgetype="directed">'
        f'<nodes>{NODES}</nodes><edges><edge source="a" target="b"/><edge source="b" target="c" type="undirected"/>'
        "</edges></graph></gexf>",
        'graph [ directed 1 node [ id 0 name "a" x NaN ] node [ id 1 name "b" x -Inf ] node [ id 2 name "c" ]\n'
        "edge [ source 0 target 1 ] edge [ source 1 target 2 ] edge [ source 2 target 1 ] ]",
        "flights,dest_airport,origin_airport\n4,b,a\n5,c,b\n6,b,c\n",
        "A,B,C,node\n0,1,0,a\n0,0,1,b\n0,1,0,c\n",
        "a,b,c\n0,1,0\n0,0,1\n0,1,0\n",
        "c,b,a,\n0,1,0,a\n1,0,0,b\n0,1,0,c\n",
        "X1,X2\na,b\nb,c\nc,b\n",
        "3 3\na b\nb c\nc b\n",
    ],
)
def test_graphs_with_both_directions(save, text):
    assert set(arcs(read_graph(save(text), budget=1))) == MIXED


@pytest.mark.parametrize(
    ("text", "nodes", "n_arcs"),
    [
        ("4 3\n1 2\n2 3\n3 4\n", "1234", 3),
        ("# a path\n6,3\n0,1\n1,2\n2,4\n", "012345", 3),
        ("3 2\n0 1\n1 0\n1 2\n2 1\n", "012", 4),
        ("3\n2\n0 1\n1 2\n", "012", 2),
        ("3\n1 2\n2 3\n", "123", 2),
        ("3 3 2\n1 2\n2 3\n", "123", 2),
        ("c a path\np edge 4 2\ne 1 2\ne 2 3\n", "1234", 4),
        ("% sym positive\n% 2 3 3\n1 2 5 1000\n2 3 1 1001\n", "123", 4),
        ("% asym unweighted\n1 2\n2 3\n", "123", 2),
        ("# Undirected graph: a.txt\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", "123", 4),
        ("% bip unweighted\n1 1\n1 2\n", ["left 1", "right 1", "right 2"], 4),
        ("1 2\n2 3\n3 1\n", "123", 3),
        ("9 1\n1 2\n2 3\n3 1\n", "1239", 4),
        ("0 1 1\n1 0 0\n0 1 0\n", "123", 4),
    ],
)
def test_the_first_lines_of_an_edge_list(save, text, nodes, n_arcs):
    problem = read_graph(save(text), budget=1)
    assert (problem.items, len(arcs(problem))) == (tuple(nodes), n_arcs)


def test_counts_that_do_not_fit_are_refused(save):
    path = save("4 9\n0 1\n1 2\n2 3\n")
    with pytest.raises(InputError, match=r"cut off.*--header 0"):
        read_graph(path, budget=1)
    assert [read_graph(path, budget=1, header=line).n_items for line in (0, 1)] == [6, 4]


SETS = {"hill": {"north", "centre", "east"}, "port": {"centre", "south"}, "mill": {"east"}}
GRID = "hill,1,1,1,0\nport,0,1,0,1\nmill,0,0,1,0\n"


@pytest.mark.parametrize(
    "text",
    [
        "hill: north centre east\nport: centre south\nmill: east\n",
        "hill north centre east\nport centre south\nmill east\n",
        "hill,north,centre,east\nport,centre,south,\nmill,east,,\n",
        "mast,cost,areas\nhill,3,north; centre; east\nport,4,centre; south\nmill,5,east\n",
        "set,elements\nhill,\"['north', 'centre', 'east']\"\nport,\"['centre', 'south']\"\nmill,['east']\n",
        f"mast,north,centre,east,south\n{GRID}",
        "site,north,centre,east,south\n" + GRID.replace("1", "1.00e0"),
        "site,covers\nhill,north centre east\nport,centre south\nmill,east\n",
        f",north,centre,east,south\n{GRID}Total,1,2,2,1\n",
        "site,north,centre,east,south\n" + GRID.replace("1", "x").replace("0", ""),
        "client,hill,port,mill\nnorth,yes,no,no\ncentre,yes,yes,no\neast,yes,no,yes\nsouth,no,yes,no\n",
        "site,client,not covered\nhill,north,0\nhill,centre,0\nhill,east,0\nhill,south,1\nport,centre,0\n"
        "port,south,0\nmill,east,0\n",
    ],
)
def test_forms_of_sets(save, text):
    assert sets(read_cover(save(text), budget=1)) == SETS


@pytest.mark.parametrize("text", ["1 2 5\n2 3\n4\n1 3 4 5\n", "5 4\n1 3 1 2 5\n2 2 2 3\n1 1 4\n3 4 1 3 4 5\n"])
def test_numbered_sets(save, text):
    assert sets(read_cover(save(text), budget=1)) == {"1": {*"125"}, "2": {*"23"}, "3": {"4"}, "4": {*"1345"}}


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("1 4 7\n1 5 8\n2 4 9\n", "--across element"),
        ("1 4 7 9\n2 5\n3 4 9\n", "--column item=1"),
        ("site,client,ok\na,x,1\na,y,0\nb,x,0\nb,z,1\n", "--column covered=ok"),
    ],
)
def test_sets_in_doubt(save, text, option):
    with pytest.raises(InputError, match=option):
        read_cover(save(text), budget=1)


def test_a_comma_in_a_name_is_no_list(save):
    problem = read_cover(save('site,client\na,"Ames, IA"\nb,"Troy, NY"\nc,"Rome, NY"\n'), budget=1)
    assert problem.elements == ("Ames, IA", "Troy, NY", "Rome, NY")


TRIANGLE = [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
TSP = "NAME : t\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : "
POINTS = [{"type": "Feature", "geometry": {"type": "Point", "coordinates": xy}} for xy in ([0, 0], [3, 0], [0, 4])]


@pytest.mark.parametrize(
    "text",
    [
        f"{TSP}EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3.0e+00 0\n3 0 4\nEOF\n",
        f"{TSP}EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n3 4\n5\nEOF\n",
        f"{TSP}EXPLICIT\nEDGE_WEIGHT_FORMAT: LOWER_DIAG_ROW\nEDGE_WEIGHT_SECTION\n0 3 0 4 5 0\n",
        f"{TSP}EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n99 3 4 3 99 5 4 5 99\n",
        json.dumps({"type": "FeatureCollection", "crs": {"properties": {"name": "EPSG:27700"}}, "features": POINTS}),
        "3 4 1\n1 2 9\n1 3 4\n2 3 5\n2 1 3\n",
        "3 3\n9 1.\n9 1.\ncapacity 1.\n2\n0 6 8\n1\n3 0 5\n10\n40 50\n0\n",
        "0 3 4\n3 0 5\n4 5 0\n",
        "town,X,Y,Z\nX,0,3,4\nY,3,0,5\nZ,4,5,0\n",
        "km,1,2,3\n1,0,3,4\n2,3,0,5\n3,4,5,0\n",
        ",a,b,c\na,-,,\nb,3,-,\nc,4,5,-\n",
        "depot,C1,C2,C3\np,0,3,4\nq,3,0,5\nr,4,5,0\n",
        "shop_name,shop_x,shop_y\na,0,0\nb,3,0\na,0,4\n",
        "a,b,miles\n" + "".join(f"s{i},c{j},{TRIANGLE[i][j]}\n" for i in range(3) for j in range(3)),
    ],
)
def test_forms_of_distances(save, text):
    np.testing.assert_allclose(distances(read_sites(save(text), budget=1)), TRIANGLE)


def test_p_median_distances_are_shortest_paths(save):
    graph = nx.connected_watts_strogatz_graph(30, 4, 0.3, seed=0)
    nx.set_edge_attributes(graph, {(u, v): 1 + (u * v) % 17 for u, v in graph.edges}, "weight")
    lines = ["30 60 5", *(f"{u + 1} {v + 1} {length}" for u, v, length in graph.edges(data="weight"))]
    np.testing.assert_allclose(distances(read_sites(save("\n".join(lines)), budget=1)), nx.floyd_warshall_numpy(graph))
    with pytest.raises(InputError, match="OR-Library file is cut off"):
        read_sites(save("\n".join(lines[:-3])), budget=1)


def test_tsplib_degrees_and_minutes_and_demands(save):
    text = f"{TSP}GEO\nNODE_COORD_SECTION\n1 0.00 5.00\n2 0.30 5.00\n3 -1.30 5.00\nDEMAND_SECTION\n1 0\n2 7\n3 9\n"
    problem = read_sites(save(text), budget=1)
    np.testing.assert_allclose(distances(problem)[0], np.array([0, 0.5, 1.5]) * math.radians(6371.0088))
    assert problem.objective.to_dict()["weights"] == [0, 7, 9]


@pytest.mark.parametrize("mark", [np.inf, np.nan])
def test_a_client_may_be_out_of_reach(save, mark):
    matrix = np.array([[0, 2, mark], [mark, 1, 3]])
    for source in (matrix, save(pd.DataFrame(matrix, ["p", "q"], ["u", "v", "w"]).to_csv())):
        assert read_sites(source, budget=1, radius=9).objective.to_dict()["sets"] == [[0, 1], [1, 2]]
    with pytest.raises(InputError, match=r"entry \(0, 1\): 'distance' is -2"):
        read_sites(matrix * [1, -1, 1], budget=1)


@pytest.mark.parametrize("name", ["pop", "POP_2020", "Households", "total_population", "Einwohner", "daily visits"])
def test_names_of_the_demand(save, name):
    problem = read_sites(save(f"name,{name},pop density,lat,lon\na,5,1,1,2\nb,7,2,3,4\n"), budget=1)
    assert problem.objective.to_dict()["weights"] == [5, 7]


def test_a_column_that_may_be_the_demand_is_pointed_out(save):
    assert "--column weight=" in " ".join(read_sites(save("name,x,y,size\na,1,2,5\nb,3,4,7\n"), budget=1).notes)


def test_degrees_are_not_planar_in_silence(save):
    path = save("name,x,y\na,2.35,48.85\nb,2.29,48.86\nc,2.12,48.80\n")
    with pytest.raises(InputError, match=r"look like degrees.*--column longitude=x --column latitude=y"):
        read_sites(path, budget=1, radius=5)
    assert "look like degrees" in " ".join(read_sites(path, budget=1).notes)
    assert read_sites(path, budget=1, radius=5, columns={"longitude": "x", "latitude": "y"}).value([1, 0, 0]) == 2
    assert read_sites(path, budget=1, radius=5, columns={"x": "x", "y": "y"}).value([1, 0, 0]) == 3


def test_a_named_column_is_never_dropped(save):
    with pytest.raises(InputError, match="'x' was named as the x"):
        read_sites(save("site,client,d,x\na,b,1,2\na,c,2,2\n"), budget=1, columns={"distance": "d", "x": "x"})


@pytest.mark.parametrize(
    ("name", "cells"),
    [("P(fail)", "0.2 0.5"), ("Outage %", "20 50"), ("uptime pct", "80 50"), ("no failure", "0.8 0.5")],
)
def test_chances_to_fail_and_percentages(save, name, cells):
    one, other = cells.split()
    chances = save(f"site,{name}\na,{one}\nb,{other}\n", "chances.csv")
    path = save(f"name,x,y,{name}\na,0,0,{one}\nb,1,1,{other}\n")
    for success in (chances, name):
        assert [outcome.p for outcome in read_sites(path, budget=1, success=success).outcomes] == [0.8, 0.5]


@pytest.mark.parametrize(
    "text",
    [
        "event,probability,pump,well,undetected\nleak,0.25,1,,9\nspill,0.75,6,2,10\n",
        "sensor,leak,spill\npump,1,6\nwell,inf,2\n-1,9,10\nProbability,0.25,0.75\n",
    ],
)
def test_a_matrix_of_impacts(save, text):
    problem = read_impacts(save(text), budget=1)
    assert (problem.items, problem.value([1, 0]), problem.value([0, 1])) == (("pump", "well"), 2 + 3, 6)


def test_formulas_that_were_never_calculated(save):
    def written(*result):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            page = book.add_worksheet()
            for row, cells in enumerate([["case", "a", "b"], ["x", 1, 2], ["y", 3]]):
                page.write_row(row, 0, cells)
            page.write_formula("C3", "=B3*2", None, *result)
        return save(file.getvalue())

    with pytest.raises(InputError, match=r"cell C3.*never calculated"):
        read_projects(written(), budget=1)
    assert read_projects(written(), budget=1, columns={"ignore": "b"}).items == ("a",)
    assert read_projects(written(6), budget=1).objective.to_dict()["payoffs"] == [[1, 3], [2, 6]]


def test_merged_cells(save):
    page = (book := openpyxl.Workbook()).active
    for row in [["Masts"], ["site", "client", "demand"], ["a", "x", 4], [None, "y"], ["b", "z", 5]]:
        page.append(row)
    for cells in ("A1:C1", "A3:A4", "C3:C4"):
        page.merge_cells(cells)
    book.save(file := io.BytesIO())
    problem = read_cover(save(file.getvalue()), budget=1)
    assert (sets(problem), problem.value([1, 0])) == ({"a": {"x", "y"}, "b": {"z"}}, 8)


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "odd", ["5 6 0.5", "007 7 1", "+7 7.0 1", "-0 1e3 1", "é x 1", "5 6", "5 6 1 1", "# note", "", "  ", "from to p"]
)
def test_a_large_table_reads_as_a_small_one(save, monkeypatch, separator, odd):
    lines = ["from to p", *(f"{i % 97} {i * i % 89} 0.{i % 7}5" for i in range(700))]
    lines[500] = odd
    path, parse, used = save("\n".join(lines).replace(" ", separator)), bulk._columns, []

    def outcome():
        try:
            problem = read_graph(path, budget=1, probability="p")
        except InputError as error:
            return str(error)
        return problem.items, arcs(problem), problem.notes

    general = outcome()
    monkeypatch.setattr(bulk, "_SMALL", 0)
    monkeypatch.setattr(bulk, "_columns", lambda *given: used.append(parse(*given)) or used[-1])
    assert outcome() == general
    assert len(odd.split()) != 3 or odd == lines[0] or used[0] is not None


@pytest.mark.parametrize(
    ("name", "text", "read"),
    [
        ("sets.GMT", "a\tfirst\tx\ty\nb\tsecond\ty\tz\tw\n", read_cover),
        ("graph.lgl", "# a\nb 0.5\nc 0.2\n# b\nc 0.1\n", read_graph),
        ("graph.metis", "3 3\n2 3\n1 3\n1 2\n", read_graph),
    ],
)
def test_a_format_that_only_looks_like_a_table_is_refused(tmp_path, name, text, read):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="format is not read"):
        read(tmp_path / name, budget=1)
