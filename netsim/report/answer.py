"""The start of the report: the question, the verdicts and the causes of failure, in plain words."""

import shlex
from typing import NamedTuple

import pandas as pd

from netsim.report import style
from netsim.report.comparisons import varied_for
from netsim.report.findings import findings
from netsim.results import capacities, choices, labels
from netsim.results.causes import CAUSES, Cause
from netsim.results.results import Results
from netsim.results.services import failed_flows
from netsim.results.terms import terms_of
from netsim.results.verdicts import CASE, FAIL, PASS, UNDECIDED, verdicts, verdicts_against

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
        self._share = next((one.share for one in self._manifest.capacities), None)
        judged = verdicts(results.stored) if self._share is None else verdicts_against(results.stored, self._share)
        judged = judged[judged["quota"].notna() & self._is_shown(judged)]
        self._varied = [
            name for name in self._manifest.sweep if len({self._values(p)[name] for p in judged["point"]}) > 1
        ]
        self.is_large = len(judged.drop_duplicates(["point", "scheduler"])) > MOST_ROWS
        self._judged = self._without_repeats(judged) if self.is_large else judged
        self._failed = self._judged[CASE].merge(failed_flows(results.stored), on=CASE)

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
        words = "Do enough of each service's users meet their target?"
        if self._manifest.choices:
            return f"Which setting of each scheduler is best? {words}"
        if not self._varied:
            return words
        cases, swept = self._judged["point"].nunique(), labels.listed([f"“{name}”" for name in self._varied])
        return f"{words} The study compares {cases} cases, or sweep points, which differ in {swept}."

    def targets(self) -> list[str]:
        """A sentence for each service."""
        points, found = self._results.stored.points(), []
        for name in self._results.service_summary["service"].unique():
            terms = terms_of(self._manifest.points[self._point], name)
            if not terms.has_target:
                continue
            share = self._share or terms.satisfy
            who = "Every user" if share == 1 else f"At least {share * 100:.10g}% of the users"
            differs = any(terms_of(self._manifest.points[point], name) != terms for point in points)
            needs = f"must {'each ' * (share < 1)}get {terms.in_words()}"
            found.append(f"{who} of the service “{name}” {needs}." + " The sweep varies this." * differs)
        return found

    def searches(self) -> list[str]:
        """What searches for a capacity or for a best setting have found."""
        return [*map(capacities.sentence, self._manifest.capacities), *map(choices.sentence, self._manifest.choices)]

    def by_service(self) -> dict[str, list[str]]:
        """For each of several services with a target: which scheduler or sweep point satisfies the most of its UEs."""
        services = self._judged["service"].unique()
        if not self._compares_schedulers() or len(services) < 2 or len(self._judged) == len(services):
            return {}
        return {name: findings(self._results, ["satisfaction"], name) for name in services[:MOST_NAMED]}

    def over_all_services(self, metrics: tuple[str, str]) -> list[str]:
        return findings(self._results, metrics) if self._compares_schedulers() else []

    def differences(self) -> dict[str, list[tuple[str, str]]]:
        """For a few other sweep points: the parts of their description that differ from that of the point shown."""
        shown, points = self._manifest.points[self._point].in_words, self._judged["point"].unique()
        if self._manifest.capacities or len(points) > MOST_NAMED:
            return {}
        found = {
            self._name(p): [part for part in self._manifest.points[p].in_words if part not in shown] for p in points
        }
        return {name: parts for name, parts in found.items() if parts}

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
        cases = self._judged.groupby(["point", "scheduler"], sort=False)
        if cases.ngroups <= MOST_NAMED:
            return [_at_one_point(self._name(*case), own) for case, own in cases]
        each = self._judged.groupby("scheduler", sort=False)
        return [(self._over_sweep if self._varied else _at_one_point)(name, own) for name, own in each][:MOST_ROWS]

    def undecided(self) -> list[str]:
        """What would decide the verdicts that are still open: a sentence for each service."""
        rows, found = self._judged[self._judged["verdict"] == UNDECIDED], []
        for service, own in list(rows.groupby("service", sort=False))[:MOST_NAMED]:
            # The most common reason speaks for the others.
            first = own[own["reason"] == own["reason"].mode()[0]].iloc[0]
            where = f"under {self._name(first['point'], first['scheduler'])}"
            if len(own) > 1:
                where = f"in {len(own)} cases" + f". One of them is {where}" * (own["reason"].nunique() > 1)
            found.append(f"The verdict on {service} is undecided {where}. {first['reason']}")
        return found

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

    def explain_commands(self) -> list[str]:
        """For each scheduler, the command that explains its first unsatisfied flow, as run in the results' folder."""
        firsts = self._failed.drop_duplicates("scheduler").head(MOST_NAMED)
        commands = []
        for point, scheduler, drop, flow in firsts[["point", "scheduler", "drop", "flow"]].to_numpy():
            at = [part for name, value in self._values(point).items() for part in ("--at", f"{name}={value}")]
            words = ["netsim", "explain", ".", str(flow), "--scheduler", scheduler, "--drop", str(drop), *at]
            commands.append(shlex.join(words))
        return commands

    def _compares_schedulers(self) -> bool:
        """A mean over the loads that a search chose would mean nothing, as would one over settings that it rejected."""
        tuned = {name for choice in self._manifest.choices for name in choice.setting}
        return not self._manifest.capacities and tuned.isdisjoint(self._varied)

    def _without_repeats(self, judged: pd.DataFrame) -> pd.DataFrame:
        """Sweep points that differ only in another scheduler's parameter are one case for this one."""
        names = {scheduler: varied_for(self._results, scheduler) for scheduler in judged["scheduler"].unique()}
        cases = [
            str([scheduler, service, *(self._values(point)[name] for name in names[scheduler])])
            for point, scheduler, service in judged[CASE].to_numpy()
        ]
        return judged[~pd.Index(cases).duplicated()]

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
        if not (passes | fails).any():
            return f"The verdict for {scheduler} is undecided at each of the {len(passes)} sweep points."
        where = ""
        if 0 < passes.sum() <= MOST_NAMED // len(self._varied):
            where = f" ({'; '.join(self._name(point) for point in passes.index[passes])})"
        counts = {
            f"meets every quota at {passes.sum()}{where}": passes.any(),
            f"misses a quota at {fails.sum()}": fails.any(),
            f"is still undecided at {(~passes & ~fails).sum()}": (~passes & ~fails).any(),
        }
        outcomes = labels.listed([words for words, occurs in counts.items() if occurs])
        return f"Of {labels.counted(len(passes), 'sweep point')}, {scheduler} {outcomes}."

    def _values(self, point: int) -> dict[str, object]:
        return dict(self._manifest.points[point].values)

    def _name(self, point: int, scheduler: str | None = None) -> str:
        where = style.caption(self._results, {name: self._values(point)[name] for name in self._varied})
        return f"{scheduler} at “{where}”" if scheduler and where else scheduler or where

    def _row_headings(self) -> list[str]:
        return [*(labels.swept_unit(name).title for name in self._varied), "Scheduler"]

    def _row_names(self, point: int, scheduler: str) -> list[Cell]:
        captions = (style.caption(self._results, {name: self._values(point)[name]}) for name in self._varied)
        return [*(Cell(caption.partition(" = ")[2]) for caption in captions), Cell(scheduler)]


def _satisfied(row: dict[str, float]) -> str:
    if pd.isna(row["satisfaction"]):
        return ""
    mean, low, high = (100 * row[f"satisfaction{end}"] for end in ("", "_low", "_high"))
    return f"{mean:.1f}%" + f" ({low:.1f} to {high:.1f})" * pd.notna(low)


def _at_one_point(scheduler: str, own: pd.DataFrame) -> str:
    def named(verdict: str) -> list[str]:
        return list(own.loc[own["verdict"] == verdict, "service"])

    if len(named(PASS)) == len(own):
        return f"{scheduler} meets every quota."
    words = [f"{scheduler} meets the quota for {labels.listed(named(PASS))}."] * bool(named(PASS))
    for row in own[own["verdict"] == FAIL].to_dict("records"):
        why = f", mostly because of {CAUSES[row['cause']].phrase}" if row["cause"] in CAUSES else ""
        words.append(f"{'It' if words else scheduler} misses the quota for {row['service']}{why}.")
    if undecided := named(UNDECIDED):
        words.append(
            f"{'Its verdict' if words else f'The verdict for {scheduler}'} on {labels.listed(undecided)} is undecided."
        )
    return " ".join(words)
