"""`sspm import`."""

import subprocess
import sys

import pytest
from click.testing import CliRunner

from sspm_baselines.cli.import_ import command
from sspm_gym.errors import InputError
from sspm_gym.problem.file import load_problem
from sspm_gym.readers import READERS
from sspm_gym.readers.kinds import places

TABLE = "Shop,E,N,Note\x1b[2J\na,0,0,old\nb,3,4,new\n"
COLUMNS = "--column site=Shop --column x=E --column y=N"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shops.csv").write_text(TABLE)
    return lambda line: CliRunner().invoke(command, line.split(), catch_exceptions=False)


def test_it_writes_the_problem_and_prints_the_notes(run):
    result = run(f"sites shops.csv --budget 1 --success 0.7 --radius 5 {COLUMNS} --out p.json")
    problem = load_problem("p.json")
    assert (problem.items, problem.outcomes[0].p, problem.value([1, 0])) == (("a", "b"), 0.7, 2)
    assert result.stdout.splitlines() == [*problem.notes, "Wrote p.json, with a budget of 1."]
    assert "\x1b" not in result.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"sites shops.csv {COLUMNS} --out ./shops.csv", "is the input file"),
        ("graph shops.csv --radius 0 --out p.json", "--radius does not apply to graph; it is an option of sites"),
        ("sites shops.csv --undirected --out p.json", "--undirected does not apply"),
        ("sites shops.csv --sheet one --out p.json", "not a workbook"),
        ("sites shops.csv --column E --out p.json", "ROLE=NAME"),
        ("sites shops.csv --column x=East --out p.json", "Unknown column"),
        ("places shops.csv --out p.json", "Unknown kind"),
        ("sites absent.csv --out p.json", "cannot read"),
    ],
)
def test_a_refusal_writes_nothing(run, tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        run(f"{line} --budget 1")
    assert [path.read_text() for path in tmp_path.iterdir()] == [TABLE]


@pytest.mark.parametrize("out", ["", "--out new/p.json"])
def test_a_dry_run_shows_the_first_numbers_and_writes_nothing(run, tmp_path, out):
    printed = run(f"sites shops.csv --budget 1 {COLUMNS} --dry-run {out}").stdout
    assert "read 2 sites" in printed and "'a' (0, 0), 'b' (3, 4)" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["shops.csv"]


def test_missing_codes_and_losses(run, tmp_path):
    (tmp_path / "pay.csv").write_text("a,b\n-200,-1\n4,tbd\n6,3\n")
    run("projects pay.csv --budget 1 --missing -200 --missing tbd --losses clip --out p.json")
    assert load_problem("p.json").objective.to_dict()["payoffs"] == [[5, 4, 6], [0, 1.5, 3]]


def test_distances_that_no_file_could_hold_are_refused_before_they_are_built(run, tmp_path, monkeypatch):
    (tmp_path / "many.csv").write_text("x,y\n" + "".join(f"{i**0.5},{i % 83}\n" for i in range(4000)))
    monkeypatch.setattr(places, "nearest", None)
    with pytest.raises(InputError, match=r"limit is 268,435,456 bytes\. Add --radius"):
        run("sites many.csv --budget 1 --out p.json")


def test_the_help_lists_every_kind(run):
    first_words = {line.split()[0] for line in run("--help").stdout.splitlines() if line.strip()}
    assert set(READERS) <= first_words


def test_the_command_loads_no_heavy_library():
    code = "import sys, sspm_baselines.cli.import_; print({'numba', 'pandas', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
