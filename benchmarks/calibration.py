"""How often intervals hold the truth, and whether a bound is ever below the optimum, over 200 seeds."""

import sys
from pathlib import Path

from common import Line

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
from calibration_problems import CASES, calibrate

SEEDS, EPISODES = 200, (30, 100, 1000)


def lines(names=CASES):
    for name in names:
        runs = [calibrate(name, episodes, SEEDS) for episodes in EPISODES]
        worst, low = [min(held.values()) for held, _ in runs], sum(low for _, low in runs)
        yield Line(
            f"calibration: {name}",
            "worst interval holds " + ", ".join(f"{share:.1%}" for share in worst),
            "at 30, 100 and 1,000 episodes",
            f"{min(worst):.1%}; {low} bounds too low",
            "≥ 90%; none",
            min(worst) >= 0.9 and not low,
        )


if __name__ == "__main__":
    for line in lines(sys.argv[1:] or CASES):
        print(*line[:4], sep=" | ", flush=True)
