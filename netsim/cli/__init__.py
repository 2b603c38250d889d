"""The command line: parse, call, print. Commands import what they need, so that --help is quick."""

import gc
import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from netsim.cli.solve_command import SolverOption, solve
from netsim.core.pauses import uncollected

__all__: list[str] = []

app = typer.Typer(
    help="Simulate downlink LTE/NR scheduling.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


Drops = Annotated[int | None, Option(metavar="N", help="Drops for each point and scheduler.")]
Seed = Annotated[int | None, Option(metavar="N", help="The study's seed.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Processes to use; by default one a core.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The results folder; by default one under logs/.")]
OnChange = Annotated[
    str, Option(metavar="refuse|redo|keep", help="What to do with stored runs whose code or data has changed.")
]
Figures = Annotated[bool, Option(help="Draw the figures and the page, after the table.")]


@app.command()
def run(
    scenario: Annotated[str, Argument(metavar="FILE|NAME", help="A scenario file, or a name from `netsim list`.")],
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A parameter of the scenario or of schedulers. A,B,C sweeps it."),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="A,B", help="Run these schedulers instead.")] = None,
    solver: SolverOption = None,
    drops: Drops = None,
    seed: Seed = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    traces: Annotated[int | None, Option(metavar="N", help="Keep per-TTI tables of the first N drops.")] = None,
    capacity: Annotated[
        float | None, Option(metavar="SHARE", help="Find the most `ues` with this share satisfied.")
    ] = None,
    out: Out = None,
    on_change: OnChange = "refuse",
    figures: Figures = True,
) -> None:
    """Run a study, or what is missing of it."""
    with uncollected():
        from netsim.cli import overrides, scenario_files
        from netsim.results.results import where_to_look
        from netsim.study.study import plan_of
        from netsim.study.workspace import Workspace
    gc.freeze()

    module = scenario_files.load(scenario)
    study = overrides.apply(scenario_files.study_of(module), module, settings or [], scheduler, solver)
    changes = {"drops": drops, "seed": seed, "traces": traces}
    study = study.replace(**{name: value for name, value in changes.items() if value is not None})
    options: dict[str, Any] = {"out": out, "jobs": jobs, "cluster": cluster, "on_change": on_change, "figures": figures}
    if capacity is None:
        with Workspace(**options) as workspace:
            workspace.prints_table = True
            print(where_to_look(workspace.run(plan_of(study), report=True)))
    else:
        print(study.capacity(capacity, **options).round(3).to_string(index=False))


@app.command()
def compare(
    file: Annotated[str | None, Argument(help="A file with your schedulers. Without it, the built-in ones.")] = None,
    scheduler: Annotated[str | None, Option(metavar="A,B", help="Enter only these.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A parameter of your schedulers. A,B,C enters each."),
    ] = None,
    rivals: Annotated[str | None, Option(metavar="A,B", help="Only these rivals, and PF.")] = None,
    cases: Annotated[str | None, Option(metavar="A,B", help="Only these cases of the suite.")] = None,
    drops: Drops = None,
    seed: Seed = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    out: Out = None,
    on_change: OnChange = "refuse",
    figures: Figures = True,
) -> None:
    """Rank your schedulers against the built-in ones, on ten cases."""
    from netsim.cli import comparing, scenario_files

    own = comparing.entrants(None if file is None else scenario_files.load(file), scheduler, settings or [])
    changes = {name: value for name, value in {"drops": drops, "seed": seed}.items() if value is not None}
    study = comparing.study_for(own, cases, rivals).replace(**changes)
    options: dict[str, Any] = {"out": out, "jobs": jobs, "cluster": cluster, "on_change": on_change}
    results = study.run(**options, figures=False)
    print(comparing.verdict(results, study, list(own)), flush=True)
    if figures:
        from netsim.report.page import rewrite_report
        from netsim.results import files

        rewrite_report(results.folder)
        print(f"Report: {results.folder / files.REPORT}")


@app.command("list")
def list_() -> None:
    """List the ready scenarios and the schedulers."""
    from netsim.cli.scenario_files import catalogue

    print(catalogue())


@app.command()
def new(file: Path) -> None:
    """Write a scenario file to start from."""
    from netsim.cli.scenario_files import write_template

    path = write_template(file)
    print(f"Wrote {path}. Run it with: netsim run {path}")


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR")]) -> None:
    """Write a results folder's summary, figures and HTML page again."""
    from netsim.report.page import rewrite_report

    print(rewrite_report(folder))


app.command()(solve)


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="netsim")
    except Exception as error:
        from netsim.core.errors import InputError
        from netsim.core.usercode import explain

        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
