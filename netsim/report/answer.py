"""The start of the report: the question, the verdicts and the causes of failure, in plain words."""

import shlex
from typing import NamedTuple

import pandas as pd

from netsim.report import style
from netsim.results import capacities, choices, labels, text
from netsim.results.causes import CAUSES, Cause
from netsim.results.results import Results
from netsim.results.services import failed_flows
from netsim.results.terms import terms_of
from netsim.results.units import unit
from netsim.results.verdicts import CASE, FAIL, PASS, UNDECIDED, verdicts

# A study with more sweep points and schedulers than this opens with counts, and has its whole table further down.
MOST_ROWS = 24
MOST_NAMED = 6


class Cell(NamedTuple):
    text: str
    verdict: str = ""  # shown before the text, and in its colour


class Grid(NamedTuple):
    headings: list[str]
    rows: list[list[Cell]]


class Answer:
    """The parts of a study's answer. `point` is the sweep point at which its services are described.

    After a capacity search, verdicts and causes are those at each capacity and at the next load.
    """

    def __init__(self, results: Results, point: int) -> None:
        self._results, self._point, self._manifest = results, point, results.stored.manifest
        judged = verdicts(results.stored)
        self._judged = judged = judged[judged["quota"].notna() & self._is_shown(judged)]
        self._failed = failed_flows(results.stored).merge(judged[CASE], on=CASE)
        self._varied = [
            name for name in self._manifest.sweep if len({self._values(p)[name] for p in judged["point"]}) > 1
        ]
        self.is_large = len(judged.drop_duplicates(["point", "scheduler"])) > MOST_ROWS

    def question(self) -> str:
        if self._judged.empty:
            return "How much does the network carry? No service has a target, so there is no verdict."
        if found := self._manifest.capacities:
            holder = "a cell" if found[0].per_cell else "the network"
            what = (
                f"many users can {holder} carry"
                if found[0].parameter == "ues"
                else f"large can {found[0].parameter} be"
            )
            return f"How {what} while enough of each service's users meet their target?"
        swept = labels.listed([labels.swept_unit(name).title for name in self._varied])
        return "Do enough of each service's users meet their target?" + f" The study varies {swept}." * bool(swept)

    def targets(self) -> list[str]:
        """A sentence for each service."""
        points, found = self._results.stored.points(), []
        for name in self._results.service_summary["service"].unique():
            terms = terms_of(self._manifest.points[self._point], name)
            if not terms.has_target:
                continue
            share = next((one.share for one in self._manifest.capacities if one.share), terms.satisfy)
            who = "every user" if share == 1 else f"at least {share * 100:.10g}% of the users"
            differs = any(terms_of(self._manifest.points[point], name) != terms for point in points)
            needs = f"must {'each ' * (share < 1)}get {terms.in_words()}"
            found.append(f"In the service {name}, {who} {needs}." + " The sweep varies this." * differs)
        return found

    def searches(self) -> list[str]:
        """What searches for a capacity or for a best setting have found."""
        return [*map(capacities.sentence, self._manifest.capacities), *map(choices.sentence, self._manifest.choices)]

    def verdict_table(self) -> Grid:
        """A row for each sweep point and scheduler, and a column for each service with a target."""
        services, rows = list(self._judged["service"].unique()), []
        for (point, scheduler), own in self._judged.groupby(["point", "scheduler"], sort=False):
            cells = {row["service"]: Cell(_satisfied(row), row["verdict"]) for row in own.to_dict("records")}
            rows.append([*self._row_names(point, scheduler), *(cells.get(name, Cell("")) for name in services)])
        return Grid([*self._row_headings(), *services], rows)

    def verdict_counts(self) -> Grid:
        """A row for each scheduler, with its numbers of sweep points by verdict."""
        services, rows = list(self._judged["service"].unique()), []
        for scheduler, own in self._judged.groupby("scheduler", sort=False):
            counts = [own.loc[own["service"] == name, "verdict"].value_counts() for name in services]
            texts = (", ".join(f"{one[v]} {v}" for v in (PASS, FAIL, UNDECIDED) if v in one) for one in counts)
            rows.append([Cell(scheduler), *map(Cell, texts)])
        return Grid(["Scheduler", *services], rows)

    def verdict_sentences(self) -> list[str]:
        if self._manifest.capacities:
            return []
        each = self._judged.groupby("scheduler", sort=False)
        return [(self._over_sweep if self._varied else _at_one_point)(name, own) for name, own in each][:MOST_ROWS]

    def undecided(self) -> list[str]:
        """What would decide the verdicts that are still open."""
        rows, found = self._judged[self._judged["verdict"] == UNDECIDED], []
        for (service, reason), same in list(rows.groupby(["service", "reason"], sort=False))[:MOST_NAMED]:
            point, scheduler = same[["point", "scheduler"]].iloc[0]
            where = f"under {self._name(point, scheduler)}" if len(same) == 1 else f"in {len(same)} cases"
            found.append(f"The verdict on {service} is undecided {where}. {reason}")
        more = rows.groupby(["service", "reason"]).ngroups > MOST_NAMED
        return found + ["The results' verdict() says what would decide the others."] * more

    def causes(self) -> dict[str, Cause]:
        """Those that occur, the most common first."""
        return {name: CAUSES[name] for name in self._failed["cause"].value_counts().index if name in CAUSES}

    def cause_table(self) -> Grid:
        """The unsatisfied users of all drops, by cause. A large study has them of all sweep points together."""
        by, names, rows = CASE[1:] if self.is_large else CASE, list(self.causes()), []
        for key, own in self._failed.groupby(by, sort=False):
            start = [Cell(key[0])] if self.is_large else self._row_names(*key[:2])
            counts, example = own["cause"].value_counts(), own[own["cause"] == own["cause"].mode()[0]].iloc[0]
            numbers = (Cell(f"{counts[name]:,}" if name in counts else "") for name in names)
            where = [] if self.is_large else [Cell(f"flow {example['flow']} in drop {example['drop']}")]
            rows.append([*start, Cell(key[-1]), *numbers, *where])
        headings = ["Scheduler"] if self.is_large else self._row_headings()
        return Grid([*headings, "Service", *map(str.capitalize, names), *["An example"] * (not self.is_large)], rows)

    def explain_command(self) -> str:
        """The command that explains the first unsatisfied flow, as run in the results' folder."""
        if self._failed.empty:
            return ""
        point, scheduler, drop, flow = self._failed[["point", "scheduler", "drop", "flow"]].iloc[0]
        at = [part for name, value in self._values(point).items() for part in ("--at", f"{name}={value}")]
        return shlex.join(["netsim", "explain", ".", str(flow), "--scheduler", scheduler, "--drop", str(drop), *at])

    def _is_shown(self, judged: pd.DataFrame) -> pd.Series:
        shown = pd.Series(not self._manifest.capacities, judged.index)
        for found in self._manifest.capacities:
            loads = pd.Series(self._manifest.column(found.parameter))[judged["point"]].to_numpy()
            shown |= (judged["scheduler"] == found.scheduler) & (
                (loads == found.capacity) | (loads == found.capacity + 1)
            )
        return shown

    def _over_sweep(self, scheduler: str, own: pd.DataFrame) -> str:
        by_point = own.groupby("point", sort=False)["verdict"]
        passes, fails = by_point.agg(lambda one: (one == PASS).all()), by_point.agg(lambda one: (one == FAIL).any())
        if passes.all() or fails.all():
            outcome = "meets every quota" if passes.all() else "misses a quota"
            return f"{scheduler} {outcome} at each of the {labels.counted(len(passes), 'sweep point')}."
        words = f"{scheduler} meets every quota at {passes.sum() or 'none'} of the {len(passes)} sweep points"
        if 0 < passes.sum() <= MOST_NAMED // len(self._varied):
            words += f" ({'; '.join(self._name(point) for point in passes.index[passes])})"
        rest = [f"it misses one at {fails.sum()}"] * bool(fails.any())
        rest += [f"the verdict is undecided at {count}" for count in [(~passes & ~fails).sum()] if count]
        return f"{words}. Of the {'others' if passes.any() else 'points'}, {labels.listed(rest)}."

    def _values(self, point: int) -> dict[str, object]:
        return dict(self._manifest.points[point].values)

    def _name(self, point: int, scheduler: str | None = None) -> str:
        where = style.caption(self._results, {name: self._values(point)[name] for name in self._varied})
        return " at ".join(filter(None, [scheduler, where]))

    def _row_headings(self) -> list[str]:
        return [*(labels.swept_unit(name).title for name in self._varied), "Scheduler"]

    def _row_names(self, point: int, scheduler: str) -> list[Cell]:
        captions = (style.caption(self._results, {name: self._values(point)[name]}) for name in self._varied)
        return [*(Cell(caption.partition(" = ")[2]) for caption in captions), Cell(scheduler)]


def _satisfied(row: dict[str, float]) -> str:
    if pd.isna(row["satisfaction"]):
        return ""
    return text.amount(row["satisfaction"], row["satisfaction_low"], row["satisfaction_high"], unit("satisfaction"))


def _at_one_point(scheduler: str, own: pd.DataFrame) -> str:
    def named(verdict: str) -> list[str]:
        return list(own.loc[own["verdict"] == verdict, "service"])

    if len(named(PASS)) == len(own):
        return f"{scheduler} meets every quota."
    words = [f"{scheduler} meets the quota of {labels.listed(named(PASS))}."] * bool(named(PASS))
    for row in own[own["verdict"] == FAIL].to_dict("records"):
        why = f", mostly because of {CAUSES[row['cause']].phrase}" if row["cause"] in CAUSES else ""
        words.append(f"{'It' if words else scheduler} misses the quota of {row['service']}{why}.")
    if undecided := named(UNDECIDED):
        words.append(
            f"{'Its verdict' if words else f'The verdict for {scheduler}'} on {labels.listed(undecided)} is undecided."
        )
    return " ".join(words)
