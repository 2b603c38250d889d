"""The options of `netsim solve`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SolverOption = Annotated[str | None, Option(metavar="native|highs|glpk", help="For the schedulers that solve a model.")]


def solve(
    file: Annotated[Path, Argument(help="A row for each UE and a column for each RB: CSV, .npy or .mat.")],
    required: Annotated[str | None, Option(metavar="RATE", help="Such as 512k; or one for each UE: 1M,64k.")] = None,
    mos: Annotated[float | None, Option(help="A MOS target instead of --required.")] = None,
    snr: Annotated[bool, Option("--snr", help="The values are SNRs in dB, not rates.")] = False,
    unit: Annotated[str | None, Option(help="Of the rates, such as kbit/s; by default the header's, or bit/s.")] = None,
    service: Annotated[str | None, Option(metavar="0,0,1", help="Each UE's service.")] = None,
    satisfy: Annotated[str, Option(metavar="SHARE", help="To satisfy; or one for each service: 0.8,1.")] = "1",
    scheduler: Annotated[str, Option(help="See `netsim list`.")] = "RMEC",
    solver: SolverOption = None,
    gap: Annotated[bool, Option("--gap", help="Also find the optimum, and the gap to it.")] = False,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each integer program.")] = 30.0,
    json_file: Annotated[Path | None, Option("--json", metavar="FILE", help="Write JSON; - prints only that.")] = None,
    header: Annotated[bool | None, Option(help="Whether a first row of numbers is a header.")] = None,
    labels: Annotated[bool | None, Option(help="Whether the first column names the UEs.")] = None,
    decimal: Annotated[str | None, Option(metavar=".|,", help="The decimal mark, where it is ambiguous.")] = None,
    variable: Annotated[str | None, Option(help="The array to take from a .mat file.")] = None,
) -> None:
    """Allocate one TTI for your own matrix of rates or SNRs."""
    from netsim.cli import overrides, solving
    from netsim.io.matrixfiles import read_matrix
    from netsim.schedulers import Optimal

    chosen = overrides.with_solver(overrides.named(scheduler, {})[1], solver)
    exact = {"time_limit_s": time_limit, "solver": "glpk" if solver == "glpk" else "highs"}
    chosen = chosen.replace(**exact) if isinstance(chosen, Optimal) else chosen
    values, names, snr = read_matrix(file, snr, header, labels, decimal, variable, unit)
    slot = solving.build_slot(values, snr, required, mos, service, satisfy)
    found = solving.answer(slot, chosen, names, exact if gap else None)
    if str(json_file) != "-":
        print(solving.describe(found, slot))
    if json_file is not None:
        solving.write_json(found, json_file, file)
