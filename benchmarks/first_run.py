"""What a newcomer waits for: three commands with an empty cache of kernels, beside the same commands run again."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import Line, timed

SSPM = "-m", "sspm_baselines"
STEP = "import gymnasium; env = gymnasium.make('sspm_gym:SSPM/MaxCover-v0'); env.reset(seed=0); env.step(0)"
SITES = "site,x,y,cost\nmill,0,0,30\nquay,1,0,45\nfarm,5,5,50\nhill,6,5,25\nford,5,6,30\n"
IMPORT = "import sites sites.csv --radius 1 --funds 110 --success 0.7 --out sites.json"
# Each with the most that its first run may take, as a multiple of its second.
COMMANDS = {
    "make, reset and step": (("-c", STEP), 1.5),
    "compare on DecoyCover-v0": ((*SSPM, "compare", "SSPM/DecoyCover-v0", "--policies=default,learned"), 6),
    "plan with a report, five sites": ((*SSPM, "plan", "sites.json", "--report", "plan.html"), 1.5),
}


def seconds(folder, cache, *arguments):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, cache)), "SSPM_ALWAYS_COMPILE": ""}
    command = [sys.executable, *arguments]
    return timed(lambda: subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True))[0]


def lines():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sites.csv").write_text(SITES, encoding="utf-8")
        seconds(folder, "import", *SSPM, *IMPORT.split())
        for cache, (work, (arguments, most)) in enumerate(COMMANDS.items()):
            first, second = (seconds(folder, str(cache), *arguments) for _ in range(2))
            ratio, times = first / second, (f"{first:.1f} s", f"again: {second:.1f} s")
            yield Line(f"first {work}", *times, f"{ratio:.2f}×", f"≤ {most}×", ratio <= most)
