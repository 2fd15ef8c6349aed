"""Runs the speed benchmarks and prints a Markdown table: python benchmarks/run.py [NAME ...]"""

import sys
from importlib import import_module

BENCHMARKS = [
    "first_run",
    "environments",
    "greedy",
    "search",
    "diagnosis",
    "games",
    "influence",
    "large_graph",
    "cascade",
    "scale",
    "agent_speed",
    "overheads",
    "compare_overhead",
    "outsiders",
]

if __name__ == "__main__":
    print("| Work | sspm-gym | Beside | Figure |\n|---|---|---|---|")
    missed = False
    for name in sys.argv[1:] or BENCHMARKS:
        for line in import_module(name).lines():
            print(f"| {line.work} | {line.ours} | {line.peer} | {line.figure} |", flush=True)
            if line.met is not None and not line.met:
                print(f"Missed: {line.work} should be {line.target}.", file=sys.stderr)
                missed = True
    sys.exit(missed)
