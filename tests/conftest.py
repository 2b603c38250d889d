import sys

import matplotlib
import pytest
from hypothesis import HealthCheck, Phase, settings

matplotlib.use("Agg")
# Shrinking a failing simulation takes minutes, and the examples are small already.
settings.register_profile(
    "quick",
    phases=[Phase.explicit, Phase.generate],
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--check-slots", action="store_true", help="Check the invariants of every TTI in every test.")


def pytest_collection_modifyitems(config, items):
    for item in items if config.getoption("--check-slots") else ():
        item.fixturenames.append("checked_slots")


@pytest.fixture
def checked_slots(monkeypatch):
    """Checks the invariants of tests/invariants.py after every TTI, and lists the TTIs checked."""
    from invariants import check_every_tti

    return check_every_tti(monkeypatch)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def figures_closed():
    """Pyplot warns once twenty are open."""
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run the command line in this process; returns the exit status, stdout and stderr."""
    from netsim.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["netsim", *map(str, arguments)])
        monkeypatch.setattr(sys, "path", list(sys.path))
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the figures takes most of a small study's time."""
    monkeypatch.setattr("netsim.report.page.write_report", lambda results: None)
