"""Public files import as they are, and give the answers that their peers publish."""

import pytest

from sspm_gym.readers import READERS


def read(shared, kind, name, **options):
    return READERS[kind](shared / "data" / name, budget=5, **options)


@pytest.mark.parametrize(
    ("kind", "name", "items", "facts"),
    [
        ("cover", "scp41.txt", 1000, ["200 elements"]),
        ("graph", "ca-GrQc.txt", 5242, ["28,980 arcs", "12 loops", "28,968 arcs"]),
        ("graph", "soc-dolphins.mtx", 62, ["159 undirected edges", "318 arcs"]),
        ("graph", "polbooks.gml", 105, ["441 undirected edges"]),
        ("graph", "asoiaf-book1-edges.csv", 187, ["684 undirected edges", "Ignored the columns 'weight'"]),
        ("sites", "mote_locs.txt", 54, ["also the clients"]),
        ("sites", "sf-store-distances.csv", 16, ["205 clients", "955,113"]),
        ("readings", "wind.data", 12, ["6,574 times", "31 missing readings"]),
        ("impacts", "Net3_ec.impact", 91, ["236 scenarios", "47,126.33"]),
        ("projects", "edhec.csv", 13, ["152 scenarios", "550 negative payoffs"]),
    ],
)
def test_counts(shared, kind, name, items, facts):
    problem = read(shared, kind, name)
    assert problem.n_items == items
    assert [fact for fact in facts if fact not in " ".join(problem.notes)] == []


def test_the_published_sensors(shared):
    problem = read(shared, "impacts", "Net3_ec.impact")
    x = [float(label in ("16", "21", "28", "38", "65")) for label in problem.items]
    assert problem.value(x) == pytest.approx(38_470.5258, abs=1e-3)


def test_the_published_stores(shared):
    problem = read(shared, "sites", "sf-store-distances.csv", radius=5000)
    picked = [problem.items.index(f"Store_{number}") for number in (2, 11, 12, 15)]
    sets = problem.objective.to_dict()["sets"]
    assert problem.value([float(item in picked) for item in range(16)]) == 875_247
    assert len({client for item in picked for client in sets[item]}) == 184
    assert all(label.startswith("0") for label in problem.elements)
