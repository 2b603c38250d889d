"""How long a user waits: for `netsim --help`, and for the table and the report of a tiny study."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import best_of, seconds, show

NETSIM = Path(sys.executable).with_name("netsim")
LIBRARIES = [sys.executable, "-c", "import numpy, pandas, numba, matplotlib.pyplot, pyarrow.parquet"]
# Eight runs of 0.1 s.
STUDY = "run quickstart --set ues=10,20 --set duration_s=0.1 --scheduler TRMEC,ProportionalFair --drops 2"


def waits_s() -> tuple[float, float]:
    """For the table, and for the end."""
    with TemporaryDirectory() as folder:
        start = time.perf_counter()
        with subprocess.Popen(
            [NETSIM, *STUDY.split()], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as run:
            run.stdout.readline()
            table_s = time.perf_counter() - start
            run.stdout.read()
        assert run.returncode == 0
        return table_s, time.perf_counter() - start


if __name__ == "__main__":
    commands = {"help": [NETSIM, "--help"], "numpy": [sys.executable, "-c", "import numpy"]}
    jobs = {name: lambda c=command: seconds(lambda: subprocess.check_output(c)) for name, command in commands.items()}
    times = best_of(jobs, rounds=10)
    show(f"netsim --help ({times['help'] * 1e3:.0f} ms) / import numpy", times["help"] / times["numpy"], "<= 2")
    libraries_s, *ours_s = np.array([(seconds(lambda: subprocess.run(LIBRARIES)), *waits_s()) for _ in range(8)])[1:].T
    for name, own_s, target in zip(("table", "report"), ours_s, ("<= 2", "<= 3"), strict=True):
        show(
            f"A tiny study's {name} ({own_s.min():.1f} s) / importing the libraries",
            np.median(own_s / libraries_s),
            target,
        )
