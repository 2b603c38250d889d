"""The command line: parse, call, print. Commands import what they need, so that --help is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

__all__: list[str] = []

app = typer.Typer(
    help="Simulate downlink LTE/NR scheduling.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
SolverOption = Annotated[str | None, Option(metavar="native|highs|glpk", help="For the schedulers that solve a model.")]


@app.command()
def run(
    scenario: Annotated[str, Argument(metavar="FILE|NAME", help="A scenario file, or a name from `netsim list`.")],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A scenario parameter. A,B,C sweeps it.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="A,B", help="Run these schedulers instead.")] = None,
    solver: SolverOption = None,
    drops: Annotated[int | None, Option(metavar="N", help="Drops for each point and scheduler.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The study's seed.")] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Processes to use; by default one a core.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="The results folder; by default one under logs/.")] = None,
) -> None:
    """Run a study, or what is missing of it."""
    from netsim.cli import overrides, scenario_files

    module = scenario_files.load(scenario)
    study = overrides.apply(scenario_files.study_of(module), module, settings or [], scheduler, solver)
    study = study.replace(**{k: v for k, v in {"drops": drops, "seed": seed}.items() if v is not None})
    print(study.run(out, jobs))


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


def main() -> None:
    try:
        app(prog_name="netsim")
    except Exception as error:
        from netsim.core.errors import InputError
        from netsim.core.usercode import explain

        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
