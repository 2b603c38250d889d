"""Two workers against one, and the parent's memory as a snapshot study grows."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from common import peak_mb, seconds, show, web

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import RMEC, TRMEC


def run_s(drops: int, jobs: int) -> float:
    with TemporaryDirectory() as folder:
        return seconds(lambda: Study(web(80, 4.0, 2.0), {}, [TRMEC()], drops).run(folder, jobs))


def snapshots(drops: int) -> None:
    scenario = Scenario(presets.omni_800m(), [Service("web", 30, target_mos=4.0)], 1e-3)
    with TemporaryDirectory() as folder:
        Study(scenario, {}, [RMEC()], drops).run(folder, 2)
        print(peak_mb(), sum(path.is_file() for path in Path(folder).rglob("*")))


if __name__ == "__main__" and len(sys.argv) > 1:
    snapshots(int(sys.argv[1]))
elif __name__ == "__main__":
    run_s(1, 1)
    # In turns, as a shared machine's speed drifts within minutes.
    times = [(run_s(160, 1), run_s(160, 2)) for _ in range(3)]
    one, two = (sum(column) / len(times) for column in zip(*times, strict=True))
    show(f"one worker ({one:.0f} s) / two, start-up and report included", one / two, ">= 1.7")
    (small, _), (large, files) = (
        map(float, subprocess.check_output([sys.executable, __file__, drops]).split()) for drops in ("1000", "10000")
    )
    show(f"parent's peak memory at 10,000 drops / at 1,000 ({small:.0f} MB)", large / small, "about 1")
    show("files left by 10,000 drops", files, "few")
