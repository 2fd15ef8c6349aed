"""The examples, and every code block of the manual, run as a reader would run them."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from sspm_gym.utils import limits

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# ```console blocks set up a machine or reproduce a long run, and ```text blocks are output.
# A python block that starts with "# name.py" is saved under that name, and run as a script.
KINDS = {"python", "sh", "json", "console", "text"}


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


# `make test-stacks` runs the scripts for other stacks.
@pytest.mark.parametrize("page", [page for page in PAGES if page.stem != "stacks"], ids=lambda page: page.stem)
def test_code_blocks(page, tmp_path, monkeypatch, sspm):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    for kind, code in blocks(page):
        assert kind in KINDS
        if kind == "python" and (script := re.match(r"# (\w+\.py)\n", code)):
            assert code.count("\n") <= 30
            Path(script[1]).write_text(code, encoding="utf-8")
            runpy.run_path(script[1], run_name="__main__")
        elif kind == "python":
            exec(compile(code, str(page), "exec"), names)
        elif kind == "sh":
            done = subprocess.run(["sh", "-e", "-c", code], capture_output=True, text=True, timeout=600)
            assert done.returncode == 0, done.stderr
        elif kind == "json":
            Path("block.json").write_text(code, encoding="utf-8")
            assert "Pick next" in sspm("next", "block.json").out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs/make_api.py"))["page"]()
    assert (ROOT / "docs/reference/api.md").read_text(encoding="utf-8") == made, "Run python docs/make_api.py"


def test_the_gallery_is_current():
    made = runpy.run_path(str(ROOT / "docs/make_gallery.py"))
    assert made["PAGE"].read_text(encoding="utf-8") == made["page"](), "Run python docs/make_gallery.py"


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/reference/formats.md").read_text(encoding="utf-8")
    sources = [path for folder in ("sspm_gym", "baselines") for path in ROOT.glob(f"{folder}/**/*.py")]
    # Each limit that is a number or a power, wherever in the code it is made.
    pattern = re.compile(r"\bLimit\(\s*(?:(\d+) \* )?([\d_]+)(?:\*\*(\d+))?,")
    found = [match for path in sources for match in pattern.findall(path.read_text(encoding="utf-8"))]
    sizes = {int(factor or 1) * int(base) ** int(power or 1) for factor, base, power in found}
    assert {limit.most for limit in vars(limits).values() if isinstance(limit, limits.Limit)} < sizes
    assert [size for size in sizes if not re.search(rf"(?<![\d,]){size:,}(?!,?\d)", page)] == []


# The games take arguments, and test_games.py runs them.
EXAMPLES = [path for path in sorted(ROOT.glob("examples/*.py")) if path.stem not in ("wordle", "bulls_and_cows")]


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_examples(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if "learn" in runpy.run_path(str(script), run_name="__main__"):
        return  # A learner prints nothing. tests/agents/test_graph_network.py trains it.
    assert re.search(r"^adaptive-greedy +\d", capsys.readouterr().out, re.MULTILINE)
