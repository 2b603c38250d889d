"""Building one slot from the options of `netsim solve`, allocating it, and describing the result."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.values import Share, checked
from netsim.io.text.rates import rate_bps
from netsim.schedulers import Optimal, OptimalPower
from netsim.schedulers.interface.base import Scheduler, label
from netsim.schedulers.interface.slot import Slot
from netsim.service import Service, quota


def build_slot(
    values: Array, snr: bool, required: str | None, mos: float | None, service: str | None, satisfy: str
) -> Slot:
    if (required is None) == (mos is None):
        raise InputError("Give the requirement once: --required 512k, or --mos 4.")
    need = [rate_bps("--required", part) for part in required.split(",")] if required is not None else []
    need = need or [Service("--mos", 1, target_mos=mos).required_bps]
    problem: dict[str, Any] = {"snr_db": values} if snr else {"rate_bps": values}
    problem |= {"required_bps": need if len(need) > 1 else need[0], "service": service and service.split(",")}
    sizes = Slot.snapshot(**problem).min_satisfied
    shares = [checked("--satisfy", part, Share) for part in satisfy.split(",")]
    if len(shares) not in (1, len(sizes)):
        raise InputError(f"--satisfy has {len(shares)} shares; give one, or one for each of {len(sizes)} services.")
    return Slot.snapshot(**problem, min_satisfied=list(map(quota, np.broadcast_to(shares, len(sizes)), sizes)))


def answer(slot: Slot, scheduler: Scheduler, names: list[str] | None, exact: dict[str, Any] | None) -> dict[str, Any]:
    """Allocate the slot. If `exact` gives settings for `Optimal`, the result includes the gap to the optimum."""
    solution = scheduler.solve(slot) if isinstance(scheduler, Optimal) else None
    allocation = solution.allocation if solution else scheduler.allocate(slot)
    served_bps = slot.served_bps(allocation)
    found: dict[str, Any] = {
        "scheduler": label(scheduler),
        "ue": allocation.ue.tolist(),
        "power": None if allocation.power is None else allocation.power.tolist(),
        "names": names or [str(ue) for ue in range(len(served_bps))],
        "required_bps": slot.required_bps.tolist(),
        "rate_bps": served_bps.tolist(),
        "satisfied": slot.satisfied(served_bps).tolist(),
        "throughput_bps": float(served_bps.sum()),
        "shortfall": slot.shortfall(served_bps),
    }
    if solution is None and exact is not None:
        solution = (Optimal if allocation.power is None else OptimalPower)(**exact).solve(slot)
    if solution is not None:
        best_bps = solution.throughput_bps
        found["optimum"] = {
            "status": solution.status,
            "proven": solution.proven,
            "throughput_bps": best_bps,
            "bound_bps": solution.bound_bps if math.isfinite(solution.bound_bps) else None,
            "shortfall": solution.shortfall,
            "gap": 1 - served_bps.sum() / best_bps if best_bps else 0.0,
        }
    return found


def describe(found: dict[str, Any], slot: Slot) -> str:
    width, owner = max(map(len, ["UE", *found["names"]])), np.array(found["ue"])
    lines = [f"{'UE':<{width}}  Required kbit/s  Rate kbit/s  Satisfied  RBs"]
    for ue, name in enumerate(found["names"]):
        rates = f"{found['required_bps'][ue] / 1e3:>15,.1f}  {found['rate_bps'][ue] / 1e3:>11,.1f}"
        rbs = " ".join(map(str, np.flatnonzero(owner == ue)))
        lines.append(f"{name:<{width}}  {rates}  {'yes' if found['satisfied'][ue] else 'no':<9}  {rbs}".rstrip())
    met = f"{sum(found['satisfied'])} of {len(found['names'])} UEs satisfied"
    lines += ["", f"{found['scheduler']}: {_throughput_text(found)}, {met}."]
    if best := found.get("optimum"):
        bound = f"{best['bound_bps'] / 1e3:,.1f} kbit/s" if best["bound_bps"] is not None else "unknown"
        proof = "proven best" if best["proven"] else f"not proven best; the bound is {bound}"
        lines.append(f"Optimum: {_throughput_text(best)} ({best['status']}, {proof}). Gap: {best['gap']:.2%}.")
    if np.isnan(slot.snr_db).any() and (slot.rate_bps.sum(axis=1) < slot.required_bps).all():
        lines.append("No UE could be satisfied even alone. If the file is not in bit/s, say so: --unit kbit/s.")
    return "\n".join(lines)


def write_json(found: dict[str, Any], path: Path, source: Path) -> None:
    if str(path) == "-":
        print(json.dumps(found))
    elif path.exists() and path.samefile(source):
        raise InputError(f"--json {path} would overwrite the input. Choose another name.")
    else:
        try:
            path.write_text(json.dumps(found) + "\n")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place for --json.") from None


def _throughput_text(found: dict[str, Any]) -> str:
    short = f", {found['shortfall']} short of the quota" if found["shortfall"] else ""
    return f"{found['throughput_bps'] / 1e3:,.1f} kbit/s{short}"
