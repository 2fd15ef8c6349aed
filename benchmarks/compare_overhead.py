"""What error bars and the upper bound add to the time of `compare`, on episodes of about 40 picks."""

import sspm_baselines
from common import Line, timed

COVER = ("SSPM/MaxCover-v0", {"n_items": 160, "budget": 40})
WELLS = ("SSPM/Prospecting-v0", {"n_items": 160, "n_groups": 32, "share": 0.25})
TARGET = ("SSPM/MinCostCover-v0", {"n_items": 300, "n_elements": 200, "set_size": 10, "share": 1.0, "min_success": 0.6})
# Each has enough episodes for its policy to take a few seconds.
CASES = [
    (COVER, "learned", 100, 0),
    (COVER, "learned", 100, None),
    (WELLS, "learned", 100, 0),
    (WELLS, "learned", 100, None),
    (TARGET, "learned", 50, 0),
    (TARGET, "learned", 50, None),
]


def lines():
    for (id, arguments), policy, episodes, instance_seed in CASES:

        def run(count, id=id, policy=policy, arguments=arguments | {"instance_seed": instance_seed}):
            return sspm_baselines.compare(id, [policy], count, env_kwargs=arguments)[policy].seconds

        run(2)
        total, own = timed(lambda run=run, episodes=episodes: run(episodes))
        instances = "new instances" if instance_seed is None else "one instance"
        work = f"compare on 40 picks: {id}, {instances}, {episodes} episodes"
        yield Line(
            work, f"{total:.1f} s", f"{policy} alone: {own:.1f} s", f"{total / own:.2f}×", "≤ 1.5×", total <= 1.5 * own
        )
