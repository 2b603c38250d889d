"""Many kinds of change between two runs. Most edits of code change no stored row, so no replay could see them."""

import importlib
import linecache
import os
import shutil
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("no_report")

MAIN = '''"""A study."""
import dataclasses, enum, functools, importlib, os
from pathlib import Path
import numpy as np
from netsim import Network, Scenario, Scheduler, Service, Study, metric
from netsim.schedulers import MaxRate, RoundRobin
from netsim.traffic import Trace
import pkg.algos.pf
import pkg.knobs
from pkg.tools import scale

HERE = Path(__file__).parent
LIMIT = 900
TABLE = np.array([1.0, 2.0])
TABLE[1] = 3.0
OPTIONS = {"late": {"gain": 4}}
NAMES = {"a", "b", "c"}
LOADED = np.loadtxt(HERE / "loaded.txt")
AT_IMPORT = os.environ.get("AT_IMPORT")
MEMO = {}
UNUSED = 1

class Mode(enum.Enum):
    FAST = 5

class Ctl:
    def __init__(self):
        self.step = 6
    def update(self, slot):
        return 7
ctl = Ctl()

def make(power):
    return lambda x: x ** power
closure = make(8)
bound = functools.partial(max, 9)

@functools.cache
def cached():
    return 10

def twice(function):
    @functools.wraps(function)
    def wrapper():
        return 11 * function()
    return wrapper

@twice
def helper(default=12):
    return default

def memoised(n):
    if n not in MEMO:
        MEMO[n] = n + 13
    return MEMO[n]

def late(slot):
    from pkg import lazy
    other = importlib.import_module("pkg.dynamic")
    values = TABLE, OPTIONS, NAMES, LOADED, AT_IMPORT, Mode.FAST, closure(1), bound(), cached(), helper(), scale(1)
    return values, ctl.update(slot), pkg.algos.pf.f(slot), getattr(pkg.knobs, "K"), lazy, other, HERE / "late.txt"

class Base(Scheduler):
    gain = 14
    @property
    def weight(self):
        return 15
    @staticmethod
    def fixed():
        return 16

@dataclasses.dataclass
class Mine(Base):
    """Mine."""
    alpha: float = 17
    class Nested:
        size = 18
    def allocate(self, slot):
        """Decide."""
        if slot.tti > LIMIT:
            late(slot)
        memoised(slot.tti)
        last = slot.tti == slot.ttis - 1
        if last and (os.environ.get("AT_RUN") or next(HERE.glob("*.cfg")).read_text() == "on"):
            return MaxRate().allocate(dataclasses.replace(slot, rate_bps=0 * slot.rate_bps))
        return RoundRobin().allocate(slot)

def source(flow):
    yield 0, int(os.environ.get("BYTES", 50))
    yield 19, 1

def scenario(ues=1, rbs=4):
    services = [Service("t", ues, traffic=Trace(HERE / "t.csv")), Service("u", 1, traffic=source), Service("f", 1)]
    return Scenario(Network.replay([20.0] * (ues + 2), rbs), services, 0.004)

study = Study(scenario, {"ues": [1, 2]}, [Mine(), MaxRate()], drops=1)
'''
FILES = {
    "main.py": MAIN,
    "pkg/__init__.py": "",
    "pkg/algos/__init__.py": "",
    "pkg/algos/pf.py": 'def f(slot):\n    """PF."""\n    return 1\n',
    "pkg/tools.py": "FACTOR = 1\ndef scale(x):\n    return FACTOR * x\n",
    "pkg/knobs.py": "K = 1\n",
    "pkg/lazy.py": "from . import deep\nL = 1\n",
    "pkg/deep.py": "D = 1\n",
    "pkg/dynamic.py": "Y = 1\n",
    "loaded.txt": "1 2\n",
    "late.txt": "1\n",
    "switch.cfg": "off",
    "t.csv": "time_s,bytes\n0,100\n1,200\n2,300\n",
}
# A file or a variable, the text to replace, its replacement, and what the refusal should name.
EDITS = {
    "a method": ("main.py", "> LIMIT", ">= LIMIT", "Mine.allocate"),
    "a constant": ("main.py", "900", "901", "LIMIT"),
    "an array": ("main.py", "[1.0,", "[1.5,", "TABLE"),
    "a later assignment": ("main.py", "= 3.0", "= 3.5", "TABLE"),
    "a nested dict": ("main.py", '"gain": 4', '"gain": 0', "OPTIONS"),
    "a set": ("main.py", '"c"', '"d"', "NAMES"),
    "an enum": ("main.py", "FAST = 5", "FAST = 0", "Mode"),
    "a global object's state": ("main.py", "ctl = Ctl()", "ctl = Ctl(); ctl.step = 0", "ctl"),
    "a global object's method": ("main.py", "return 7", "return 0", "Ctl.update"),
    "a closure's value": ("main.py", "make(8)", "make(0)", "power"),
    "a lambda": ("main.py", "x ** power", "x * power", "<lambda>"),
    "a partial's argument": ("main.py", "max, 9", "max, 0", "bound"),
    "a partial's function": ("main.py", "max, 9", "min, 9", "bound"),
    "a cached function": ("main.py", "return 10", "return 0", "cached"),
    "a decorator": ("main.py", "11 *", "0 *", "wrapper"),
    "a default": ("main.py", "default=12", "default=0", "helper"),
    "a memoised function": ("main.py", "n + 13", "n", "memoised"),
    "a memo's start": ("main.py", "MEMO = {}", "MEMO = {999: 0}", "MEMO"),
    "a class attribute": ("main.py", "gain = 14", "gain = 0", "Base.gain"),
    "a property": ("main.py", "return 15", "return 0", "Base.weight"),
    "a static method": ("main.py", "return 16", "return 0", "Base.fixed"),
    "a base class": ("main.py", "Mine(Base)", "Mine(Scheduler)", "class Mine"),
    "a scheduler's argument": ("main.py", "[Mine()", "[Mine(1)", "its settings"),
    "a nested class": ("main.py", "size = 18", "size = 0", "Mine.Nested.size"),
    "an import": ("main.py", "MaxRate, RoundRobin", "MaxRate, MaxMin as RoundRobin", "RoundRobin"),
    "a source of traffic": ("main.py", "19, 1", "19, 2", "source"),
    "the scenario's default": ("main.py", "rbs=4", "rbs=5", "the scenario has changed"),
    "the duration": ("main.py", "0.004", "0.005", "duration_s"),
    "a function in a package": ("pkg/algos/pf.py", "1", "2", "(f)"),
    "a constant of another module": ("pkg/tools.py", "1", "2", "FACTOR"),
    "a module used whole": ("pkg/knobs.py", "1", "2", "knobs.py"),
    "a module imported late": ("pkg/lazy.py", "1", "2", "lazy.py"),
    "a module that it imports": ("pkg/deep.py", "1", "2", "deep.py"),
    "a module imported by name": ("pkg/dynamic.py", "1", "2", "dynamic.py"),
    "data read on import": ("loaded.txt", "2", "3", "LOADED"),
    "a file that the code names": ("late.txt", "1", "2", "file late.txt"),
    "the end of a trace": ("t.csv", "300", "301", "t.csv"),
    "a file read in the last TTI": ("switch.cfg", "off", "on", "Mine now gives other results"),
    "a variable read on import": ("AT_IMPORT", "", "1", "AT_IMPORT"),
    "a variable read in the last TTI": ("AT_RUN", "", "1", "Mine now gives other results"),
    "a variable read by a source": ("BYTES", "", "60", "MaxRate now gives other results"),
    "a variable that makes it fail": ("BYTES", "", "many", "now fails with ValueError"),
}
# The last is the number of runs that are then to do.
HARMLESS = {
    "nothing": ("main.py", "", "", 0),
    "a comment": ("main.py", "    class Nested", "    # A note.\n    class Nested", 0),
    "the module's docstring": ("main.py", "A study.", "Other words.", 0),
    "a class's docstring": ("main.py", '    """Mine."""\n', "", 0),
    "a method's docstring": ("main.py", '        """Decide."""\n', "", 0),
    "a docstring in a package": ("pkg/algos/pf.py", "PF.", "Fair.", 0),
    "a comment in a module used whole": ("pkg/lazy.py", "L = 1", "L = 1  # one", 0),
    "layout": ("main.py", "n + 13", "(\n            n\n            + 13\n        )", 0),
    "the spelling of a number": ("main.py", "900", "9_00", 0),
    "the order of a set": ("main.py", '"a", "b"', '"b", "a"', 0),
    "annotations": ("main.py", "def memoised(n):", "def memoised(n: int) -> int:", 0),
    "an unused constant": ("main.py", "UNUSED = 1", "UNUSED = 2", 0),
    "an unused import": ("main.py", "import numpy", "import json\nimport numpy", 0),
    "a new function in a package": ("pkg/algos/pf.py", "def f", "def g():\n    pass\ndef f", 0),
    "a main block": ("main.py", "drops=1)", "drops=1)\nif __name__ == '__main__':\n    print(study.run())", 0),
    "an unrelated variable": ("UNRELATED", "", "1", 0),
    "more drops": ("main.py", "drops=1", "drops=2", 4),
    "traces": ("main.py", "drops=1", "drops=1, traces=1", 4),
    "more sweep values": ("main.py", "[1, 2]", "[1, 2, 3]", 2),
    "other sweep values": ("main.py", "[1, 2]", "[3]", 2),
    "the default of a swept name": ("main.py", "ues=1", "ues=7", 0),
    "one scheduler more": ("main.py", "MaxRate()]", "MaxRate(), metric(lambda slot: -slot.rate_bps)]", 2),
    "one scheduler fewer": ("main.py", "[Mine(), ", "[", 0),
    "the schedulers' order": ("main.py", "[Mine(), MaxRate()]", "[MaxRate(), Mine()]", 0),
    "the study's name": ("main.py", "drops=1", "drops=1, name='new'", 0),
}


def forget():
    """As a new process would have."""
    for name in [name for name in sys.modules if name.split(".")[0] == "pkg"]:
        del sys.modules[name]
    importlib.invalidate_caches()
    linecache.clearcache()


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in FILES.items():
        Path("project", name).parent.mkdir(parents=True, exist_ok=True)
        Path("project", name).write_text(text)

    def run(project="project"):
        forget()
        sys.path[:] = [folder for folder in sys.path if not folder.endswith("project")]
        return cli("run", f"{project}/main.py", "--out", f"{project}/out", "--jobs", 1)

    monkeypatch.setattr(sys, "path", list(sys.path))
    assert run()[0] == 0
    yield run
    forget()


def change(monkeypatch, where, old, new):
    if where in FILES:
        assert old in FILES[where]
        Path("project", where).write_text(FILES[where].replace(old, new))
    else:
        monkeypatch.setitem(os.environ, where, new)


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_is_refused_by_name(run, monkeypatch, kind):
    *edit, named = EDITS[kind]
    change(monkeypatch, *edit)
    status, _, err = run()
    assert status == 2 and named in err and "--on-change redo" in err, err


@pytest.mark.parametrize("kind", HARMLESS)
def test_a_harmless_change_goes_on(run, monkeypatch, kind):
    *edit, to_do = HARMLESS[kind]
    change(monkeypatch, *edit)
    status, _, err = run()
    assert status == 0 and f"netsim: {to_do} of" in err, err


def test_a_moved_project_goes_on(run):
    shutil.move("project", "moved")
    assert "netsim: 0 of 4" in run("moved")[2]
