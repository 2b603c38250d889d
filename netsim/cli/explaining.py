"""The command `netsim explain`."""

from pathlib import Path

import matplotlib

from netsim.cli.overrides import parsed
from netsim.core.atomic import replacing
from netsim.core.errors import InputError, RunError
from netsim.results.folder import files
from netsim.results.results import load


def explained(folder: Path, flow: int, scheduler: str | None, drop: int, at: list[str]) -> str:
    """The flow's account, and where its timeline has been saved."""
    results, values = load(folder), {}
    for key, _, label in (setting.partition("=") for setting in at):
        if key not in results.stored.manifest.sweep or not label:
            names = ", ".join(results.stored.manifest.sweep) or "nothing"
            raise InputError(f"--at {key}={label} should be KEY=VALUE for a swept name. This study sweeps {names}.")
        is_label = label in results.stored.manifest.column(key)
        values[key] = label if is_label else parsed(f"{key}={label}")[1][0]
    if len(results.stored.points(values)) > 1:
        free = (name for name in results.stored.manifest.sweep if name not in values)
        raise InputError(
            f"Several sweep points match. Choose one with {' '.join(f'--at {name}=...' for name in free)}."
        )
    name = scheduler or results.stored.manifest.schedulers[results.stored.manifest.scheduler_order[0]].name
    account = results.explain(flow, name, drop, values)
    if account.slots is None:
        return str(account)
    run = files.trace_folder(folder, results.stored.key(name, drop, values)).name
    matplotlib.use("Agg")
    try:
        with replacing(picture := folder / files.FIGURES / f"flow{flow}-{run}.png") as path:
            account.plot().savefig(path, format="png", dpi=150)
    except OSError as error:
        raise RunError(f"{account}\n\nCannot write {picture}: {error.strerror}. Copy the folder elsewhere.") from None
    return f"{account}\n\nTimeline: {picture}"
