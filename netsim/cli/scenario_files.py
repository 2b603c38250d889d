"""Finding, loading and starting scenario files."""

import ast
import importlib
import sys
from importlib import resources
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from netsim.core.errors import InputError, unknown

if TYPE_CHECKING:
    from netsim.study.study import Study

TEMPLATE = '''"""A scheduler of my own against TRMEC, as the cell fills."""

from netsim import Scenario, Service, Slot, Study, metric, presets
from netsim.schedulers import TRMEC, ProportionalFair


def scenario(ues: int = 40, mos: float = 4.0, duration_s: float = 0.5) -> Scenario:
    # Other targets: target_bps=1e6, or traffic=netsim.traffic.CBR(1e6) with delay_budget_s=0.05.
    web = Service("web", ues=ues, target_mos=mos, satisfy=1.0)
    return Scenario(network=presets.sector_500m(antennas=4), services=[web], duration_s=duration_s)


@metric
def mine(slot: Slot, exponent: float = 2.0):
    """Each RB goes to the UE with the highest value in this UE by RB array. Try --set exponent=0.5,1,2."""
    return slot.rate_bps / slot.avg_rate_bps[:, None] ** exponent


study = Study(scenario, sweep={"ues": [40, 80, 120]}, schedulers=[mine, TRMEC(), ProportionalFair()], drops=4)

if __name__ == "__main__":
    print(study.run())
'''


def bundled() -> dict[str, str]:
    """Each ready scenario's name and first line, read without running it."""
    found = {}
    for file in sorted(resources.files("netsim.scenarios").iterdir(), key=lambda file: file.name):
        if file.name.endswith(".py") and not file.name.startswith("_"):
            found[file.name[:-3]] = (ast.get_docstring(ast.parse(file.read_text("utf-8"))) or "").splitlines()[0]
    return found


def catalogue() -> str:
    from netsim import schedulers

    kinds = {name: (getattr(schedulers, name).__doc__ or "").splitlines()[0] for name in schedulers.__all__}
    sections = []
    for title, entries in (("Scenarios, for `netsim run NAME`", bundled()), ("Schedulers", kinds)):
        sections.append("\n".join([f"{title}:", *(f"  {name:<24}{line}" for name, line in entries.items())]))
    return "\n\n".join(sections)


def load(name: str) -> ModuleType:
    path = Path(name)
    if not path.is_file():
        if name.replace("-", "_") in bundled():
            return importlib.import_module(f"netsim.scenarios.{name.replace('-', '_')}")
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"There is no file {name}. Check the path, or start one with `netsim new {name}`.")
        raise unknown("scenario", name, [*bundled(), *map(str, Path().glob("*.py"))])
    module = ModuleType("netsim_scenario")
    module.__file__ = str(path.resolve())
    # As for a script: its neighbours can be imported. Dataclasses in it need it to be in sys.modules.
    sys.path.append(str(path.resolve().parent))
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    return module


def study_of(module: ModuleType) -> "Study":
    from netsim.schedulers import ASC, ATES, RMEC, TRMEC
    from netsim.study.study import Study

    studies = [value for value in vars(module).values() if isinstance(value, Study)]
    if isinstance(study := getattr(module, "study", studies[0] if len(studies) == 1 else None), Study):
        return study.replace(name=study.name or Path(str(module.__file__)).stem)
    if not studies and hasattr(module, "scenario"):
        return Study(module.scenario, {}, [TRMEC(), RMEC(), ATES(), ASC()], name=Path(str(module.__file__)).stem)
    raise InputError(f"{module.__file__} should set `study = Study(...)`. `netsim new FILE` writes an example.")


def write_template(path: Path) -> Path:
    path = path if path.suffix else path.with_suffix(".py")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(TEMPLATE)
    except OSError as error:
        raise InputError(f"Cannot create {path}: {error.strerror}. Choose another name.") from None
    return path
