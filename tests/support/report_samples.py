"""Made-up documents in the two forms that the report reads."""

import numpy as np

AWKWARD = [
    "<script>alert(1)</script>",
    "_agent $\\frac$ 東京",
    "runs/" + "a-long-folder/" * 8 + "seed-1",
    'bell\x07 \ud800 <g id="x"',
]
USUAL = ["random", "nonadaptive-greedy", "adaptive-greedy", "rollout", "learned"]


def full_tree(depth, value=0.0, label="site"):
    if not depth:
        return {"value": value}
    branches = [
        {"outcome": x, "probability": p, "next": full_tree(depth - 1, value + x, label)}
        for x, p in ((1.0, 0.7), (0.0, 0.3))
    ]
    return {"value": value + 0.7 * depth, "item": f"{label} {depth}", "branches": branches}


def rising(final, picks):
    return (final * np.sqrt(np.linspace(0, 1, picks + 1))).tolist()


def around(middle, half):
    return [middle - half, middle + half]


def compare_document(names=USUAL, top=10.0):
    policies = {}
    for index, name in enumerate(names):
        mean, error = top * (0.5 + 0.04 * index), top * 0.005
        gap = mean - 0.58 * top
        policies[name] = {
            "mean": mean,
            "stderr": error,
            "ci95": around(mean, 2 * error),
            "exact": False,
            "method": "sampled",
            "seconds": 0.01 * 3**index,
            "decision_seconds": 1e-7 * 5**index,
            "curve": rising(mean, 5),
            "share": mean / top,
            "vs_greedy": {"mean": gap, "stderr": error / 2, "ci95": around(gap, error)},
        }
    untimed = {"stderr": 0.0, "seconds": 2.0, "decision_seconds": None, "curve": None, "vs_greedy": None}
    policies["pipage"] = untimed | {"mean": 0.55 * top, "ci95": [0.55 * top] * 2, "share": 0.55}
    policies["pipage"] |= {"exact": True, "method": "exact", "items": [0, 3], "labels": ["north", names[0]]}
    policies["search"] = untimed | {"mean": 0.8 * top, "ci95": [0.8 * top] * 2, "share": 0.8}
    policies["search"] |= {"exact": False, "method": "proved interval", "interval": [0.8 * top, 0.9 * top]}
    return {
        "version": 1,
        "problem": {"name": names[0], "objective": "coverage", "n_items": 20, "budget": 5, "varies": False},
        "episodes": 1000,
        "seed": 0,
        "policies": policies,
        "upper_bound": {"value": top, "method": "linear relaxation"},
        "notes": [f"A note on {name}" for name in names[:2]],
        "tree": full_tree(4, label=names[0]),
    }


def bench_document(names=USUAL, families=("DecoyCover",)):
    rng, tasks = np.random.default_rng(0), {}
    for family in families:
        for size, reference, picks in (("small", "optimum", 4), ("large", "upper bound", 16)):
            shares = np.sort(1 - 0.6 * rng.random(len(names)) ** 2).tolist()
            entries = {
                name: {
                    "iqm": share,
                    "ci95": around(share, 0.012),
                    "vs_greedy": {"mean": share / shares[1] - 1, "ci95": around(share / shares[1] - 1, 0.01)},
                    "decision_seconds": 1e-6 * 4**index,
                    "curve": rising(share, picks),
                    "runs": 1,
                }
                for index, (name, share) in enumerate(zip(names, shares, strict=True))
            }
            skipped = {names[-1]: "It cannot read this objective."} if size == "large" else {}
            tasks[f"{family}-{size}"] = {
                "env": f"SSPM/{family}-v0",
                "arguments": {"budget": picks},
                "instances": 100,
                "reference": reference,
                "tree": full_tree(3) if size == "small" else None,
                "skipped": skipped,
                "entries": {name: entry for name, entry in entries.items() if name not in skipped},
            }
    return {"version": 1, "suite": "v1", "instances": 100, "episodes": 20, "notes": ["A note."], "tasks": tasks}
