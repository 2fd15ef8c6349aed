"""Whatever a file holds, a reader gives a sound problem or an InputError."""

import json
import random
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sspm_gym.errors import InputError
from sspm_gym.readers import READERS

POINT = {"type": "Feature", "properties": {"name": "a", "pop": 1}, "geometry": {"type": "Point", "coordinates": [1, 2]}}
SEEDS = [
    ("cover", "item,element,weight\na,x,1\na,y,2\nb,y,2\n", {}),
    ("cover", "3 4\n1 1 2 1\n2 1 2\n3 2 3 4\n1 4\n", {}),
    ("graph", "# from to p\n1 2 0.5\n2 3 0.25\n3 1 1\n", {"probability": "p"}),
    ("graph", "Source,Target,Type,ok\na,b,Directed,1\nb,a,Undirected,0.5\n", {"success": "ok"}),
    ("graph", "%%MatrixMarket matrix coordinate real symmetric\n%\n3 3 2\n2 1 0.5\n3 1 1\n", {}),
    ("graph", 'graph [\nnode [ id 1 label "a" x 1 y 2 ]\nnode [ id 2 ]\nedge [ source 1 target 2 p 1 ]\n]', {}),
    ("graph", '<graphml><graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>', {}),
    ("sites", "Title\nname;lat;lon;demand\na;1,5;2;1.200\nb;3;4;7\nTotal;;;1.207\n", {"radius": 500}),
    ("sites", "1 0 0\n2 3 4\n3 1 1\n", {}),
    ("sites", "site\tclient\tdistance\na\tx\t1\nb\tx\t2\n", {}),
    ("readings", ",a,b\n2024-01-01,1.5,2\n2024-01-02,NA,3\n2024-01-03,2,5\n", {}),
    ("readings", "time,sensor,value\n1,a,2\n2,a,3\n1,b,1\n2,b,5\n", {}),
    ("impacts", "5\n1 0\n1 2 0 1\n1 -1 9 4\n2 3 1 0\n2 -1 9 2\n", {}),
    ("impacts", "scenario,sensor,impact,undetected,probability\ns,a,1,4,0.5\nt,a,2,3,0.5\n", {}),
    ("projects", "scenario,probability,a,b\nboom,0.5,3,2\nbust,0.5,-1,\n", {}),
    ("projects", "project,boom,bust\na,1,2\nb,3,4\n", {}),
    ("projects", "FY,p,a,b,Total\nCost,,5,6,11\n2020,0.5,$1,2,3\n2021,0.5,3,1,4\nMean,,2,1.5,3.5\n\nSource: us\n", {}),
    ("projects", "Name,Cost,Low,High\na,9,1,2\nb,8,3,4\na,1,1,7\n", {"losses": "clip", "missing": 7}),
    ("tests", "name,legs,fur,class,weight\ncost,2,1,,\ncat,4,yes,a,1\nhen,2,no,b,2\nant,6,,b,1\n", {}),
    ("tests", "@relation r\n@attribute a real\n@attribute class {x,y}\n@data\n1,x\n2,y\n{0 3}\n", {"bins": 2}),
    ("readings", "who,day,level\na,1,2\na,2,3\nb,1,1\nb,2,-99\n", {}),
    ("impacts", "scenario,a,b,undetected\ns,1,,4\nt,2,inf,3\n", {}),
    ("cover", "3 2\n1 2 1 2\n2 2 2 3\n", {}),
    ("cover", "1 4 7 9\n2 4\n1 6 7\n", {}),
    ("cover", "a: x y\nb: y\n", {}),
    ("cover", 'site,covers\na,"x, y, z"\nb,y\n', {}),
    ("cover", "site,client,covered\na,x,1\na,y,0\nb,y,1\n", {}),
    ("cover", ",x,y,z\na,1,0,1\nb,0,1,1\nweight,4,5,6\n", {}),
    ("graph", "3 2\n1 2\n2 3\n", {}),
    ("graph", "% bip\n4 2\n1 2 1\n2 3 1\n", {}),
    ("graph", "p edge 3 2\ne 1 2\ne 2 3\n", {}),
    ("graph", "(0, 0) (0, 1) {'p': 0.5}\n(0, 1) (1, 1) {'p': 1}\n", {"probability": "p"}),
    ("graph", ",a,b,c\na,0,1,1\nb,1,0,0\nc,0,1,0\n", {}),
    ("graph", '*Vertices 3\n1 "a" 0.1 0.2\n*Arcs\n1 2 0.5\n*Edgeslist\n2 3 1\n*Matrix\n0 1 0\n', {}),
    (
        "graph",
        '<gexf><graph><nodes><node id="a"/></nodes><edges><edge source="a" target="b"/></edges></graph></gexf>',
        {},
    ),
    ("sites", ",a,b,c,demand\na,0,1,2,5\nb,1,0,inf,6\nc,2,3,0,7\n", {}),
    ("sites", "a,b,c\n0,1,2\n1,0,3\n2,3,0\n", {"radius": 2}),
    ("sites", "3 3 1\n1 2 4\n2 3 6\n3 1 3\n", {}),
    ("sites", "2 2\n9 5.\n9 6.\n10\n20.0 50.0\n5\n30.0 10.0\n", {}),
    (
        "sites",
        "DIMENSION: 2\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 1.5 2\n2 4 6\nDEMAND_SECTION\n1 1\n2 3\n",
        {},
    ),
    ("sites", "DIMENSION:3\nEDGE_WEIGHT_TYPE:EXPLICIT\nEDGE_WEIGHT_FORMAT:UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2 3\n", {}),
    ("sites", json.dumps({"features": [POINT, POINT | {"properties": {"name": "b", "pop": 2}}]}), {}),
]
PIECES = [*',;\t\n\r "#%-.01[]<>\0\xff²٣', "", "", "1e999", "1e-320", "1e99", "nan", "-1", "9" * 30, "Total", "\n\n"]


def limit(kind):
    return {} if kind == "tests" else {"budget": 2}


def check(kind, path, content, options):
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            problem = READERS[kind](path, **limit(kind), **options)
        except InputError as error:
            assert str(error)
            return
    assert len(set(problem.items)) == problem.n_items
    assert json.dumps(problem.objective.to_dict(), allow_nan=False)


def mutated(text, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(text))
        piece = rng.choice(PIECES) if rng.random() < 0.8 else text[rng.randint(0, len(text)) :][:12]
        text = text[:start] + piece + text[start + rng.choice([0, 1, 1, 2, 5, 500]) :]
    return text.encode(rng.choice(["utf-8"] * 8 + ["cp1252", "utf-16"]), "replace")


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_files(tmp_path, seed):
    kind, text, options = SEEDS[seed]
    rng = random.Random(seed)
    (path := tmp_path / "data").write_text(text)
    assert READERS[kind](path, **limit(kind), **options).notes[0].startswith("From data, read")
    for _ in range(100):
        check(kind, path, mutated(text, rng), options)


CELLS = st.sampled_from([*PIECES, "x", "y", "site", "source", "target", "time", "a", "2", "3.5", "1,250"])


@pytest.mark.parametrize("kind", READERS)
@settings(derandomize=True, max_examples=60)
@given(rows=st.lists(st.lists(CELLS, min_size=2, max_size=4), max_size=5), separator=st.sampled_from(",; \t"))
def test_random_tables(tmp_path, kind, rows, separator):
    check(kind, tmp_path / "data", "\n".join(map(separator.join, rows)).encode(), {})


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("text", [" \t#\t3", "#\t\t\t#", "x,y\n１．５,2\n"])
def test_files_that_once_crashed(tmp_path, kind, text):
    check(kind, tmp_path / "data", text.encode(), {})
