"""The time that `learned` takes to decide, beside rollout, at four times DecoyCover's size."""

import sspm_baselines
from common import ratio_line

LARGE = {"n_items": 64, "budget": 16}


def lines():
    result = sspm_baselines.compare(
        "SSPM/DecoyCover-v0", ["learned", "rollout"], 100, env_kwargs=LARGE | {"instance_seed": None}
    )
    ours, peer = (score.decision_seconds for score in result.values())
    yield ratio_line(
        "a decision of learned, DecoyCover 64 items, batched",
        f"{ours * 1e3:.2f} ms",
        f"rollout: {peer * 1e3:.1f} ms",
        peer / ours,
        10,
    )
