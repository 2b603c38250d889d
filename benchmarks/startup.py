"""`netsim --help` against importing numpy."""

import subprocess
import sys
from pathlib import Path

from common import best_of, seconds, show

COMMANDS = {
    "help": [Path(sys.executable).with_name("netsim"), "--help"],
    "numpy": [sys.executable, "-c", "import numpy"],
}

if __name__ == "__main__":
    jobs = {name: lambda c=command: seconds(lambda: subprocess.check_output(c)) for name, command in COMMANDS.items()}
    times = best_of(jobs, rounds=10)
    show(f"netsim --help ({times['help'] * 1e3:.0f} ms) / import numpy", times["help"] / times["numpy"], "<= 2")
