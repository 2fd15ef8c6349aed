"""What is imported when, and life without the extras."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import sspm_baselines
import sspm_gym


def python(code, cwd=None, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=os.environ | variables, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done


def loaded_after(code):
    return set(python(f"import sys; {code}; print(*sys.modules)").stdout.split())


@pytest.mark.parametrize(
    "code", ["import sspm_gym, sspm_baselines", "from sspm_baselines.cli import main; main(['--help'])"]
)
def test_importing_and_help_load_nothing_heavy(code):
    loaded = loaded_after(code)
    assert "gymnasium" in loaded
    assert not loaded & {"torch", "numba", "scipy", "pandas", "matplotlib"}


@pytest.mark.parametrize("package", [sspm_gym, sspm_baselines])
def test_every_public_name_exists_and_is_documented(package):
    manual = "".join(page.read_text(encoding="utf-8") for page in Path(__file__).parents[2].glob("docs/**/*.md"))
    assert [name for name in package.__all__ if not getattr(package, name).__doc__ or name not in manual] == []


def test_without_the_extras_the_shipped_agent_runs_and_the_rest_says_what_to_install(tmp_path):
    done = python(
        "import sys; sys.modules.update(dict.fromkeys(['torch', 'distributed', 'minari']))\n"
        "from sspm_baselines.cli import main\n"
        "assert main('compare SSPM/DecoyCover-v0 --policies learned'.split()) == 0\n"
        "assert main('train SSPM/PaperCover-v0 --out a'.split()) == 2\n"
        "assert main('bench --out b --workers 2'.split()) == 2\n"
        "assert main('export SSPM/PaperCover-v0 --dataset c-v0'.split()) == 2\n",
        tmp_path,
    )
    assert "learned" in done.stdout
    assert all(f"[{extra}]" in done.stderr for extra in ("train", "cluster", "offline"))
    assert not list(tmp_path.iterdir())


def test_the_command_finds_a_users_module_in_the_working_folder(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import sspm_gym as s\ns.register('Mine-v0', s.Problem([s.Bernoulli(0.25)], sum, 1))\n"
    )
    command = [sys.executable, "-P", "-m", "sspm_baselines", "next", "mine:Mine-v0"]
    assert "Expected gain: 0.25" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
