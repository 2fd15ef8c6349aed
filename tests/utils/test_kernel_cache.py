"""Whatever happens to the cache of compiled kernels only costs time."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import sspm_gym

# Both objectives go through the kernel `add_rows`. The last line is how many functions were compiled.
PROGRAM = """
import sys, numpy, sspm_gym
from numba.core import event
objectives = {
    "cover": lambda: sspm_gym.Coverage([1, 2, 4], [[0, 1], [1, 2]]),
    "sets": lambda: sspm_gym.RandomSets([1, 2, 8], [[[0]], [[2]]]),
}
with event.install_recorder("numba:compile") as compiled:
    for name in sys.argv[1:]:
        print(objectives[name]().evaluate(numpy.arange(2), numpy.ones((1, 2)))[0])
print(len(compiled.buffer))
"""
VALUES = {"cover": 7.0, "sets": 9.0}


def start(cache, *names, before="", cwd=None, **variables):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache), "SSPM_ALWAYS_COMPILE": "1"} | variables
    command = [sys.executable, "-B", "-c", before + PROGRAM, *names]
    return names, subprocess.Popen(command, cwd=cwd, env=variables, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def compiles(started):
    """Whether the process compiled anything. It must give the right values, and say nothing else."""
    names, process = started
    printed, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, b"")
    *values, count = map(float, printed.split())
    assert values == [VALUES[name] for name in names]
    return count > 0


def test_two_cold_processes_on_different_objectives_fill_one_cache_and_damage_to_it_heals(tmp_path):
    assert [compiles(each) for each in [start(tmp_path, "cover"), start(tmp_path, "sets")]] == [True, True]
    assert not compiles(start(tmp_path, "sets", "cover"))
    emptied, changed = files = list(tmp_path.glob("add_rows-*"))
    emptied.write_bytes(b"")
    content = bytearray(changed.read_bytes())
    content[len(content) // 2] ^= 1
    changed.write_bytes(content)
    assert compiles(start(tmp_path, "sets", "cover"))
    assert not compiles(start(tmp_path, "cover", "sets"))
    assert sorted(tmp_path.glob("add_rows-*")) == sorted(files)


def test_a_full_disk_leaves_no_file(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert compiles(start(tmp_path, "cover", before=full))
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_no_folder_need_be_writable_and_an_edit_to_a_helper_leaves_no_kernel_stale(tmp_path):
    package, blocked = tmp_path / "sspm_gym", tmp_path / "blocked"
    shutil.copytree(Path(sspm_gym.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where the folder would go stops even root from writing a cache.
    for path in blocked, package / "objectives/__pycache__":
        path.touch()
    assert compiles(start(blocked, "cover", cwd=tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)))
    assert not list(tmp_path.rglob("*.nbc"))
    assert compiles(start(tmp_path / "cache", "cover", cwd=tmp_path))
    with open(package / "objectives/lanes.py", "a") as source:
        source.write("# The kernel reaches this file only through the formulas of coverage.\n")
    assert compiles(start(tmp_path / "cache", "cover", cwd=tmp_path))


def test_small_work_compiles_nothing(tmp_path):
    assert not compiles(start(tmp_path, "cover", "sets", SSPM_ALWAYS_COMPILE=""))
