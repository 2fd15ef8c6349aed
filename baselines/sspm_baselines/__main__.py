"""`python -m sspm_baselines` is the `sspm` command."""

import sys

from sspm_baselines.cli import main

if __name__ == "__main__":
    sys.exit(main())
