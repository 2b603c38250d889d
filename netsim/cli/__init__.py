"""The command line: parse, call, print. Commands import what they need, so that --help is quick."""

import gc
import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any, cast

import typer
from typer import Argument, Option

from netsim.cli.solve_command import SolverOption, solve
from netsim.core.errors import InputError
from netsim.study.gc_pause import gc_paused

__all__: list[str] = []

app = typer.Typer(
    help="Simulate LTE/NR networks and their schedulers.",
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
    precision: Annotated[
        list[str] | None,
        Option(metavar="[[SERVICE:]METRIC=]WIDTH", help="Add drops until the intervals reach no farther than this."),
    ] = None,
    most_drops: Annotated[int | None, Option(metavar="N", help="The most drops that --precision may use.")] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    threads: Annotated[int | None, Option(metavar="N", help="The most threads for a run, on idle cores.")] = None,
    cluster: Cluster = None,
    traces: Annotated[int | None, Option(metavar="N", help="Keep per-TTI tables of the first N drops.")] = None,
    trace_drop: Annotated[list[int] | None, Option(metavar="N", help="Keep them of this drop alone.")] = None,
    tune: Annotated[
        str | None,
        Option(metavar="[SERVICE:]METRIC", help="Find the sweep's best setting, and check it on fresh drops."),
    ] = None,
    capacity: Annotated[
        float | None, Option(metavar="SHARE", help="Find the most `ues` with this share satisfied.")
    ] = None,
    out: Out = None,
    on_change: OnChange = "refuse",
    figures: Figures = True,
) -> None:
    """Run a study, or what is missing of it."""
    with gc_paused():
        from netsim.cli import overrides, scenario_files
        from netsim.results import capacities
        from netsim.results.results import as_table, load, where_to_look
        from netsim.study.notices import recorded
        from netsim.study.study import best_of, capacity_of, results_of
        from netsim.study.workspace import Workspace
    gc.freeze()

    with recorded() as raised:
        module = scenario_files.load(scenario)
    study = overrides.apply(scenario_files.study_of(module), module, settings or [], scheduler, solver)
    if tune is not None and capacity is not None:
        raise InputError("--tune and --capacity are two searches. Run one at a time.")
    changes: dict[str, Any] = {
        "drops": drops,
        "seed": seed,
        "traces": [*range(traces or 0), *trace_drop] if trace_drop else traces,
        "precision": overrides.precision_of(precision) if precision else None,
        "most_drops": most_drops,
    }
    study = study.replace(**{name: value for name, value in changes.items() if value is not None})
    with Workspace(out, jobs, cluster, cast(Any, on_change), figures, threads) as workspace:
        workspace.prints_table, workspace.warnings = True, raised
        if tune is not None:
            service, _, metric = tune.rpartition(":")
            results = best_of(study, workspace, metric, service or None)
            print(as_table(results), end="\n\n")
        elif capacity is None:
            results = results_of(study, workspace)
        else:
            table = capacity_of(study, workspace, capacity)
            results = load(cast(Path, workspace.folder))
            sentences = map(capacities.sentence, results.stored.manifest.capacities[: len(table)])
            print(table.round(3).to_string(index=False), "", *sentences, "", sep="\n")
    print(where_to_look(results))


@app.command()
def compare(
    file: Annotated[str | None, Argument(help="A file with your schedulers. Without it, the built-in ones.")] = None,
    scheduler: Annotated[str | None, Option(metavar="A,B", help="Enter only these.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A parameter of your schedulers. A,B,C enters each."),
    ] = None,
    rivals: Annotated[str | None, Option(metavar="A,B", help="Only these rivals, and PF.")] = None,
    cases: Annotated[
        str | None,
        Option(metavar="A,B", help="Only these cases of the suite. Or 'random': 100 from the seed, or --drops many."),
    ] = None,
    drops: Drops = None,
    seed: Seed = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    out: Out = None,
    on_change: OnChange = "refuse",
    figures: Figures = True,
) -> None:
    """Rank your schedulers against the built-in ones, on ten fixed cases or on random ones."""
    from netsim.cli import comparing, scenario_files
    from netsim.study.notices import recorded
    from netsim.study.workspace import Workspace

    with recorded() as raised:
        module = None if file is None else scenario_files.load(file)
    own = comparing.entrants(module, scheduler, settings or [])
    study = comparing.study_for(own, cases, rivals, drops, seed)
    study = study.replace(name=comparing.name_for(file) + "-random" * comparing.is_random(study))
    with Workspace(out, jobs, cluster, cast(Any, on_change), figures=False) as workspace:
        workspace.warnings = raised
        results = workspace.run(comparing.plan_for(study), report=True)
    print(comparing.ranking_text(results, study, list(own)), flush=True)
    if figures:
        from netsim.report.page import rewrite_report
        from netsim.results.folder import files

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


@app.command()
def explain(
    folder: Annotated[Path, Argument(metavar="DIR")],
    flow: Annotated[int, Argument(metavar="FLOW", help="Its number in the table of UEs.")],
    scheduler: Annotated[str | None, Option(metavar="NAME", help="By default the first.")] = None,
    drop: Annotated[int, Option(metavar="N")] = 0,
    at: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="A swept value of the run.")] = None,
) -> None:
    """Say why one flow of a stored run was or was not satisfied, and draw its timeline."""
    from netsim.cli.explaining import explained

    print(explained(folder, flow, scheduler, drop, at or []))


@app.command("compile")
def compile_() -> None:
    """Compile all kernels now, so that no later run waits for them: for clusters and images."""
    from netsim.cli.compiling import compile_all
    from netsim.core.jit import cache_folder

    if (folder := cache_folder()) is None:
        raise InputError("No folder for compiled kernels is writable. Set NUMBA_CACHE_DIR to one that is.")
    for part in compile_all():
        print(f"Compiling {part}...", flush=True)
    print(f"Done. The kernels are kept under {folder}.")


app.command()(solve)


def main() -> None:
    from netsim.core.warning import is_users, users_line

    # The script that starts the command is not the user's code.
    launcher = users_line()

    def format_warning(
        message: Warning | str, category: type[Warning], filename: str, lineno: int, line: Any = None
    ) -> str:
        has_source = is_users(filename) and (filename, lineno) != launcher
        return f"Warning: {message}" + f" ({Path(filename).name}, line {lineno})" * has_source + "\n"

    warnings.formatwarning = format_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="netsim")
    except Exception as error:
        from netsim.core.usercode import explain

        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
