"""Runs the speed benchmarks and prints a Markdown table: python benchmarks/run.py [NAME ...]"""

import sys
from importlib import import_module

BENCHMARKS = ["environments", "greedy", "search", "influence", "scale", "agent_speed", "overheads"]

if __name__ == "__main__":
    print("| Work | sspm-gym | Beside | Figure | Target | Met |\n|---|---|---|---|---|---|")
    missed = False
    for name in sys.argv[1:] or BENCHMARKS:
        for line in import_module(name).lines():
            verdict = "" if line.met is None else "yes" if line.met else "**no**"
            missed |= verdict == "**no**"
            print("| " + " | ".join([*line[:-1], verdict]) + " |", flush=True)
    sys.exit(missed)
