import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pytest

import netsim
from netsim.core.limits import LIMITS
from netsim.study.study import plan_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
each_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix().removeprefix("docs/")
)


def batch_queue(**_):
    """Stands in for SLURM."""
    from distributed import LocalCluster

    class Queue(LocalCluster):
        def scale(self, *arguments, jobs=None, **options):
            return None if jobs else super().scale(*arguments, **options)

    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    return Queue(n_workers=1, threads_per_worker=1, processes=False, **loopback)


@each_page
@pytest.mark.usefixtures("no_report")
def test_examples_run(page, cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=batch_queue))
    monkeypatch.setitem(sys.modules, "example", module := ModuleType("example"))
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "python":
            exec(compile(code, str(page), "exec"), vars(module))
        for line in code.splitlines() if language == "sh" else []:
            if line.startswith("netsim "):
                assert cli(*shlex.split(line, comments=True)[1:])[0] == 0, line
            else:
                subprocess.run(line.replace("make ", f"make -n -C {ROOT} "), shell=True, check=True)


@each_page
def test_long_commands_plan_and_links_lead_somewhere(page, cli, monkeypatch):
    monkeypatch.setattr("netsim.study.workspace.Workspace.run", lambda _, plan, **__: len(plan.scenarios))
    monkeypatch.setattr("netsim.results.results.where_to_look", str)
    monkeypatch.setattr("netsim.study.study.capacity_of", lambda study, *_: sys.exit(not plan_of(study).scenarios))
    for command in re.findall(r"`netsim (run [a-z_]+\b[^`]*)`", page.read_text()):
        assert cli(*shlex.split(command))[0] == 0, command
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    for script in re.findall(r"benchmarks/[\w/]+\.py", page.read_text()):
        assert (ROOT / script).exists(), script


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/scripts")
    return lambda name: SimpleNamespace(**runpy.run_path(str(ROOT / f"docs/scripts/{name}.py")))


def test_the_reference_is_that_of_the_docstrings(script):
    pages = script("reference").pages()
    stored = {path: path.read_text("utf-8") for path in [ROOT / "docs/reference.md", *ROOT.glob("docs/reference/*.md")]}
    stale = sorted(path.name for path in {*pages, *stored} if pages.get(path) != stored.get(path))
    assert not stale, "The reference is out of date. Run `make reference`, and commit what it writes."


def test_the_reference_has_every_pinned_function_and_class():
    names = re.findall(r"^netsim\.(?:([a-z]+)\.)?(\w+)$", (ROOT / "tests/data/public-api.txt").read_text(), re.M)
    assert len(names) > 100
    for module, name in set(names) - {("", "presets")}:
        assert f"\n## {name}\n" in (ROOT / f"docs/reference/{module or 'netsim'}.md").read_text("utf-8"), name


def test_the_gallery_shows_every_scenario(script):
    text = (ROOT / "docs/gallery.md").read_text("utf-8")
    scenarios = {path.stem for path in ROOT.glob("scenarios/[!_]*.py")}
    remedy = "Give each scenario an entry in docs/scripts/gallery_entries.py, and run `make gallery SCENARIOS=NAME`."
    assert set(re.findall(r"^### (\w+)$", text, re.M)) == scenarios, remedy
    assert {path.stem for path in ROOT.glob("docs/figures/gallery/*.png")} == scenarios, remedy
    assert text == script("gallery").page(), remedy


def test_the_navigation_lists_every_page():
    listed = re.findall(r" ([\w/-]+\.md)$", (ROOT / "mkdocs.yml").read_text(), re.M)
    assert {ROOT / "docs" / name for name in listed} == set(ROOT.glob("docs/**/*.md"))


def test_the_citation_names_this_version():
    assert f"\nversion: {netsim.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_stated_limits_are_those_in_force():
    text = (ROOT / "docs/command-line.md").read_text()
    assert all(f"| {what} | {most:,} |" in text for what, most in LIMITS.items())


def test_the_notebook_runs_without_a_warning():
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples/paper_figure.ipynb", 4)
    nbclient.execute(notebook, cwd=".")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if "Warning" in output.get("text", "")]
    assert "image/png" in outputs[-1].data and Path("satisfaction.pdf").read_bytes().startswith(b"%PDF")
