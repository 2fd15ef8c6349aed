"""`sspm import`."""

import subprocess
import sys

import pytest
from click.testing import CliRunner

from sspm_baselines.cli.import_ import command
from sspm_gym.errors import InputError
from sspm_gym.problem.file import load_problem
from sspm_gym.readers import READERS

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


def test_the_help_lists_every_kind(run):
    first_words = {line.split()[0] for line in run("--help").stdout.splitlines() if line.strip()}
    assert set(READERS) <= first_words


def test_the_command_loads_no_heavy_library():
    code = "import sys, sspm_baselines.cli.import_; print({'numba', 'pandas', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
