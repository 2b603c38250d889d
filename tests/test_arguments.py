import copy
import importlib
import inspect
import pickle
from dataclasses import dataclass

import pytest

from netsim import Network, Results, Scheduler, Study, clairvoyant, presets, report, simulate
from netsim.core.checks.arguments import Spellchecked
from netsim.core.errors import InputError
from netsim.radio import Carrier
from netsim.schedulers import TRMEC, MaxRate

MODULES = [importlib.import_module(f"netsim{name}") for name in ("", ".schedulers", ".traffic", ".radio", ".qoe")]
EXPORTS = [getattr(module, name) for module in MODULES for name in module.__all__]
CLASSES = [kind for kind in EXPORTS if inspect.isclass(kind) and issubclass(kind, Spellchecked)]


@pytest.mark.parametrize("kind", CLASSES)
def test_every_misspelt_field_gets_its_name(kind):
    for name in inspect.signature(kind).parameters:
        if not name.startswith("_"):
            with pytest.raises(TypeError, match=f"Did you mean '{name}'"):
                kind(**{name + name[-1]: 1})
    with pytest.raises(InputError, match=kind.__name__):
        kind(nonsense=1)


@pytest.mark.parametrize(
    ("function", "wrong", "right"),
    [
        (presets.urban_macro, "frequency", "frequency_hz"),
        (presets.sector_500m, "antenas", "antennas"),
        (Carrier.lte, "bandwidth", "bandwidth_hz"),
        (Carrier.nr, "overheads", "overhead"),
        (Carrier().replace, "rb", "rbs"),
        (Network.replay, "step", "step_s"),
        (TRMEC().replace, "window", "window_s"),
        (Study.run, "job", "jobs"),
        (simulate, "seeds", "seed"),
        (clairvoyant, "time_limit", "time_limit_s"),
        (Results.trace, "drops", "drop"),
        (report.curves, "axs", "ax"),
    ],
)
def test_functions_and_methods(function, wrong, right):
    with pytest.raises(TypeError, match=f"'{wrong}'. Did you mean '{right}'") as caught:
        function(**{wrong: 1})
    assert isinstance(caught.value, InputError)


def test_users_schedulers_are_built_as_python_builds_them():
    class Plain(Scheduler):
        pass

    class Open(Scheduler):
        def __init__(self, cls=None, **options):
            self.options = options

    @dataclass
    class Tuned(Scheduler):
        alpha: float = 1.0

    assert Open(cls=1, anything=2).options == {"anything": 2}
    assert copy.deepcopy(Tuned(alpha=2)).alpha == 2 and pickle.loads(pickle.dumps(MaxRate())) == MaxRate()
    with pytest.raises(TypeError, match="Did you mean 'alpha'"):
        Tuned(alfa=2)
    with pytest.raises(TypeError, match="takes no arguments"):
        Plain(3)
