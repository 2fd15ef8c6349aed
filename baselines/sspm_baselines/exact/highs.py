"""Running HiGHS on a mixed integer program: silently, within a budget, and with rows that must hold exactly."""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sspm_baselines.relaxations.program import Program
from sspm_baselines.utils import work

# The solver cannot be stopped, so a run that Ctrl-C has left behind must end by itself.
_FIRST_RUN_SECONDS = 60.0
# The solver's tolerances are absolute, near 1e-6. The objective is scaled up by this.
_SHARPER = 1e4
# Operations for each entry of the matrix: at the root of branch and bound, and at each other node.
_ROOT, _NODE = 10_000, 200
_BASE, _DIGITS = 1000, 5
_output = threading.Lock()


class Solution(NamedTuple):
    point: np.ndarray | None  # the best feasible one that was found
    upper: float  # on the program's return
    finished: bool


def with_row(program: Program, entries: np.ndarray, limit: float) -> Program:
    """The program with the row `entries` · v ≤ `limit` added. Missing entries at the end are 0."""
    row = sparse.csr_array(np.pad(entries.astype(float), (0, len(program.costs) - len(entries)))[None])
    return program._replace(rows=sparse.vstack([program.rows, row], "csr"), limits=np.append(program.limits, limit))


def with_exact_row(program: Program, entries: np.ndarray, limit: float) -> Program:
    """`with_row` to 15 digits, where the solver keeps a plain row to about 6. All variables must then be integers.

    The row is written as long addition in base 1,000: a row of small integers for each digit, and a new integer
    variable for each carry. The entries must lie on variables of 0 or 1.
    """
    entries = np.pad(entries, (0, len(program.costs) - len(entries)))
    numbers = np.append(entries, limit)
    # A power of ten leaves numbers that people typed with few digits, which the solver rounds best.
    unit = 10.0 ** math.ceil(math.log10(abs(numbers).max())) / _BASE**_DIGITS
    rest, digits = np.round(numbers / unit).astype(np.int64), []
    for _ in range(_DIGITS - 1):
        rest, digit = np.divmod(rest, _BASE)
        digits.append(digit)
    table = np.array([*digits, rest], float)
    carries = np.eye(_DIGITS, _DIGITS - 1, -1) - _BASE * np.eye(_DIGITS, _DIGITS - 1)
    rows = sparse.block_array(
        [[program.rows, None], [sparse.csr_array(table[:, :-1]), sparse.csr_array(carries)]], format="csr"
    )
    costs, most = np.pad(program.costs, (0, _DIGITS - 1)), np.append(program.most, [len(entries)] * (_DIGITS - 1))
    return Program(costs, rows, np.append(program.limits, table[:, -1]), most, program.unit)


def solve_integer(program: Program, integers: int, deadline: float) -> Solution:
    """The best solution by the deadline, Ctrl-C or the end of the budget. The first `integers` variables are whole."""
    found, seconds, size = Solution(None, math.inf, False), _FIRST_RUN_SECONDS, program.rows.nnz + 2000
    try:
        while not found.finished and (left := deadline - time.monotonic()) > 0:
            work.spend(_ROOT * size)
            # HiGHS counts only nodes, so a slow root is stopped by the clock.
            left = min(left, 1 + 1.5 * work.left() / work.SECOND)
            nodes = int(min(work.left() / (_NODE * size) + 1, 2**31 - 1))
            solved = _run(program, integers, seconds if math.isinf(left) else left, nodes)
            if solved.status > 1 and (solved.mip_node_count or 0) < nodes:
                raise ArithmeticError(f"The integer program failed: {solved.message}")
            upper = math.inf if solved.mip_dual_bound is None else -program.unit * solved.mip_dual_bound / _SHARPER
            found, seconds = Solution(solved.x, upper, solved.status == 0), 8 * seconds
            work.spend(_NODE * size * (solved.mip_node_count or 0) if found.finished else work.left())
    except work.STOPS:
        pass
    return found


def _run(program: Program, integers: int, seconds: float, nodes: int) -> Any:
    """One run of the solver. It is in a thread, so that Ctrl-C reaches the caller."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    result: Future[Any] = Future()

    def run() -> None:
        try:
            solved = milp(
                program.costs * _SHARPER,
                integrality=np.arange(len(program.costs)) < integers,
                bounds=Bounds(0, program.most),
                constraints=LinearConstraint(program.rows, ub=program.limits),
                options={"mip_rel_gap": 0, "time_limit": seconds, "node_limit": nodes},
            )
            result.set_result(solved)
        except Exception as error:
            result.set_exception(error)

    with _without_output():
        threading.Thread(target=run, daemon=True).start()
        return result.result()


@contextmanager
def _without_output() -> Iterator[None]:
    """HiGHS prints some lines from C to descriptor 1, whatever its options say. They would spoil a command's JSON."""
    with _output, open(os.devnull, "wb") as nowhere:
        saved = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)
