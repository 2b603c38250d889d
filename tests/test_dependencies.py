"""Faults of dependencies that setup.cfg's lower bounds keep out. `make lowest` runs these at the bounds."""

import ast
import configparser
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from netsim.optimize import solve

ROOT = Path(__file__).parents[1]
SETUP = configparser.ConfigParser()
SETUP.read(ROOT / "setup.cfg")
SOURCES = [path for top in ("netsim", "models", "scenarios") for path in (ROOT / top).rglob("*.py")]


def test_an_lp_stopped_by_its_time_limit_is_not_called_optimal(monkeypatch):
    class Unprepared(highspy.Highs):
        """The limit then strikes in the simplex method, which leaves values behind, on a machine of any speed."""

        def run(self):
            self.setOptionValue("presolve", "off")
            return super().run()

    monkeypatch.setattr(highspy, "Highs", Unprepared)
    rng = np.random.default_rng(0)
    uses, worth = rng.uniform(1, 9, (60, 60)), rng.uniform(1, 9, 60)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(60), bounds=(0, 10))
    model.fits = pyo.Constraint(range(60), rule=lambda m, row: sum(uses[row, i] * m.x[i] for i in m.x) <= 100)
    model.worth = pyo.Objective(expr=sum(worth[i] * model.x[i] for i in model.x), sense=pyo.maximize)
    optimum = -linprog(-worth, uses, np.full(60, 100), bounds=(0, 10)).fun

    stopped = solve(model, "highs", time_limit_s=1e-9)
    assert stopped.status in ("feasible", "undecided")
    assert not stopped.objective > optimum and not stopped.bound < optimum
    finished = solve(model, "highs", time_limit_s=60)
    assert (finished.status, finished.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(("command", "word"), [("run", "--cluster"), ("solve", "--required"), ("report", "DIR")])
def test_help_is_printed(cli, command, word):
    status, output, _ = cli(command, "--help")
    assert status == 0 and word in output


def test_every_package_is_installed():
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in SOURCES}
    assert {f"netsim.{name}".replace("netsim.netsim", "netsim") for name in folders} == {
        *SETUP["options"]["packages"].split()
    }


def test_every_imported_library_has_a_lower_bound():
    bounded = re.findall(r"^([\w-]+)(?:\[(\w+)\])?>=", SETUP["options"]["install_requires"], re.M)
    for extra in ("cluster", "rl"):
        bounded += re.findall(r"^([\w-]+)(?:\[(\w+)\])?>=", SETUP["options.extras_require"][extra], re.M)
    imported = set()
    for node in (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module.partition(".")[0])
    owners = packages_distributions()
    libraries = {owners.get(name, [name])[0].lower() for name in imported - sys.stdlib_module_names - {"netsim"}}
    # numba and pydantic each pin their own.
    assert libraries - {name for pair in bounded for name in pair} <= {"llvmlite", "pydantic_core"}
