"""What is imported when, a read-only install, and life without the extras."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sspm_baselines
import sspm_gym

STEP = """
import gymnasium
env = gymnasium.make("sspm_gym:SSPM/PaperCover-v0")
env.reset(seed=0)
print(env.step(0)[0]["remaining"])
"""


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


def test_compiled_code_is_cached_on_disk_and_no_cache_folder_is_needed(tmp_path):
    shutil.copytree(Path(sspm_gym.__file__).parent, tmp_path / "sspm_gym", ignore=shutil.ignore_patterns("__pycache__"))
    # A file where the folder would go stops even root from writing a cache.
    for folder in [tmp_path / "sspm_gym", *(tmp_path / "sspm_gym").glob("*/")]:
        if folder.is_dir():
            (folder / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "blocked"))
    assert python(STEP, tmp_path, NUMBA_DEBUG_CACHE="1", **nowhere).stdout == "[9.]\n"
    writable = nowhere | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    first, second = (python(STEP, tmp_path, **writable).stdout for _ in range(2))
    assert ("data saved" in first, "data saved" in second, "data loaded" in second) == (True, False, True)
    with open(tmp_path / "sspm_gym/objectives/best_offer.py", "a") as source:
        source.write("# A change to code that a kernel only calls must not leave the kernel stale.\n")
    assert "data loaded" not in python(STEP, tmp_path, **writable).stdout


def test_the_command_finds_a_users_module_in_the_working_folder(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import sspm_gym as s\ns.register('Mine-v0', s.Problem([s.Bernoulli(0.25)], sum, 1))\n"
    )
    command = [sys.executable, "-P", "-m", "sspm_baselines", "next", "mine:Mine-v0"]
    assert "Expected gain: 0.25" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
