"""Deciding whether a folder's stored runs are still valid, and what to do with those that may not be."""

import sys
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from time import monotonic

import numpy as np

from netsim.core.errors import InputError
from netsim.results.folder.files import Key
from netsim.results.folder.manifest import (
    Checksums,
    Decision,
    Digests,
    Manifest,
    Point,
    ReplayReference,
    Rows,
    SchedulerEntry,
)
from netsim.results.folder.store import Store
from netsim.results.folder.tables import keys_of
from netsim.scenario import Scenario
from netsim.study.plan import OnChange, Plan, describe
from netsim.study.resume.fingerprint import fingerprint
from netsim.study.resume.replay import ReplayResult, agree, replay, shortened, stored_checksums
from netsim.study.tuning import parameters_for, tuned
from netsim.study.work import Job
from netsim.study.workers import Workers

# A stored drop is replayed in full, to catch a change that shows only late in it, unless it takes longer than this.
WHOLE_DROP_S = 10.0
# Further sweep points are replayed until a scheduler has taken this long.
MORE_POINTS_S = 0.5
# Replays that must agree with each other before a scheduler counts as deterministic.
REPEATS = 3
# The most changes that a message names.
NAMED = 4

# A run may change the user's globals, such as by filling a cache. That must not count as an edit of the study.
# This maps (folder, label, digest after a run in this process) to the digest before that run.
_DIGEST_BEFORE_RUN: dict[tuple[Path, str, str], str] = {}


@dataclass
class Checked:
    """The points and schedulers already found unchanged, so that a capacity search checks each only once."""

    points: set[int] = field(default_factory=set)
    schedulers: set[int] = field(default_factory=set)


class Resumption:
    """Compares a plan with what a folder holds. Points and schedulers go by their indices in the folder."""

    def __init__(self, store: Store, plan: Plan, workers: Workers) -> None:
        self.store, self.plan, self.workers = store, plan, workers
        self.old = store.found or plan.manifest
        _check_same_study(store.folder, self.old, plan.manifest)
        self.new = self.old.joined(plan.manifest)
        self.scenarios = dict(zip(self.new.point_order, plan.scenarios, strict=False))
        self.schedulers = dict(zip(self.new.scheduler_order, plan.schedulers, strict=False))
        self.tunings = dict(zip(self.new.point_order, plan.tunings, strict=False))
        self.keys = keys_of(np.sort(store.stored))
        self.changes: list[str] = []
        self.stale = Rows()

    def reconcile(self, on_change: OnChange, checked: Checked) -> None:
        """Compare, then refuse the folder or bring it up to date, as `on_change` says."""
        points, schedulers = set(self.keys.point.tolist()), set(self.keys.scheduler.tolist())
        for entry in self._entries:
            entry.parts = self._without_side_effects(entry.parts)
        self.new.parts = self._without_side_effects(self.new.parts)
        if points and self.old.code != self.new.code:
            names = _differences(self.old.code, self.new.code)
            change = f"netsim itself has changed ({names})" if self.old.code else "they are from netsim 0.1"
            self._record_change(change, self.stale.points, *points)
        for point in sorted(points - checked.points):
            self._compare_point(point)
        for index in sorted(schedulers & self.schedulers.keys() - checked.schedulers):
            self._compare_scheduler(index)
        for index in set(range(len(self.new.schedulers))) - schedulers:
            self.new.schedulers[index].reference = None
        if self.changes:
            self._decide(on_change)
        self.store.adopt(self.new)
        checked.points |= points | self.scenarios.keys()
        checked.schedulers |= self.schedulers.keys()

    def record_references(self, seconds: dict[int, float]) -> None:
        """For schedulers whose drops are too long to replay, store checksums of a drop's first TTIs.

        `seconds` is the time of each scheduler's longest drop.
        """
        self.keys = keys_of(np.sort(self.store.tables().stored()))
        for index, drop_s in seconds.items():
            entry = self.new.schedulers[index]
            if drop_s > WHOLE_DROP_S and entry.reference is None and (runs := self._runs_of(index)):
                scenario = self.scenarios[runs[0].point]
                ttis = (scenario.warmup_s + scenario.duration_s) / scenario.network.carrier.tti_s
                entry.reference = self._make_reference(
                    runs[0], max(1, int(ttis * min(0.1, 0.2 * WHOLE_DROP_S / drop_s)))
                )
                self.new.write(self.store.folder)

    def record_side_effects(self) -> None:
        """Remember how runs have changed the user's globals. Call it after anything has been run."""
        points = [describe(s, {}, False, self.tunings[i]).parts for i, s in self.scenarios.items()]
        for entry, after in zip(self._entries, [*points, *map(fingerprint, self.schedulers.values())], strict=True):
            before = entry.parts
            for label in before.keys() & after.keys():
                if before[label] != after[label] and not label.startswith(("module ", "file ")):
                    _DIGEST_BEFORE_RUN[self.store.folder.resolve(), label, after[label]] = before[label]

    @property
    def _entries(self) -> list[Point | SchedulerEntry]:
        """The manifest's entries for the points and schedulers of the current plan."""
        return [*(self.new.points[i] for i in self.scenarios), *(self.new.schedulers[i] for i in self.schedulers)]

    def _without_side_effects(self, parts: Digests) -> Digests:
        folder = self.store.folder.resolve()
        return {label: _DIGEST_BEFORE_RUN.get((folder, label, value), value) for label, value in parts.items()}

    def _record_change(self, change: str, stale: list[int], *indices: int) -> None:
        self.changes += [change] * (change not in self.changes)
        stale += [index for index in indices if index not in stale]

    def _compare_point(self, index: int) -> None:
        before, point = self.old.points[index], self.new.points[index]
        if index not in self.scenarios and (scenario := self._rebuilt(point)) is not None:
            self.scenarios[index], self.tunings[index] = scenario, self.plan.recipe.for_schedulers(point.values)
            point = describe(scenario, point.values, point.literal, self.tunings[index])
            point.tuned = before.tuned
            self.new.points[index], point.parts = point, self._without_side_effects(point.parts)
        # If the point cannot be built any more, compare the function that builds the scenario instead.
        old, new = (before.parts, point.parts) if index in self.scenarios else (self.old.parts, self.new.parts)
        if old != new and self.old.code:
            settings = _differences(before.setup, point.setup)
            self._record_change(
                f"the scenario has changed ({_differences(old, new, settings)})", self.stale.points, index
            )

    def _rebuilt(self, point: Point) -> Scenario | None:
        try:
            return self.plan.recipe.build(point.values) if point.literal else None
        except Exception:  # the user's function need not take a value that has left the sweep
            return None

    def _compare_scheduler(self, index: int) -> None:
        before, entry = self.old.schedulers[index], self.new.schedulers[index]
        if before.parts and before.parts != entry.parts:
            change = f"scheduler {entry.name} has changed ({_differences(before.parts, entry.parts)})"
            self._record_change(change, self.stale.schedulers, index)
        elif symptom := self._replay_differs(index):
            cause = "an environment variable, a file or a library may have changed"
            if upgraded := _differences([self.old.versions, *self.old.environments][-1], self.plan.manifest.versions):
                cause += f"; {upgraded} did"
            self._record_change(
                f"a stored drop of scheduler {entry.name} {symptom} ({cause})", self.stale.schedulers, index
            )

    def _replay_differs(self, index: int) -> str | None:
        """Replay stored drops of a scheduler. Returns how one differs, as part of a message, or None."""
        entry, deadline = self.new.schedulers[index], monotonic() + MORE_POINTS_S
        runs, ttis = [key for key in self._runs_of(index) if key.point not in self.stale.points], None
        if reference := entry.reference:
            if (key := Key(reference.point, index, reference.drop)) in runs:
                runs, ttis = [key], reference.ttis
            else:
                reference = None
        for key in runs:
            stored = stored_checksums(self.store.tables(), key)
            expected, first = reference.figures if reference else stored, self._replay(key, stored, ttis)
            if not agree(expected, first.checksums):
                if not self._is_deterministic(key, stored, ttis, first):
                    say(f"scheduler {entry.name} does not repeat its drops, so only its code and values were compared.")
                    return None
                return f"now fails with {first.error}" if first.error else "now gives other results"
            if monotonic() > deadline:
                break
        return None

    def _is_deterministic(self, key: Key, stored: Checksums, ttis: int | None, first: ReplayResult) -> bool:
        """Whether replays agree with each other. They need not with an unseeded RNG or a solver's time limit."""
        if first.error:
            return True
        scheduler = self.schedulers[key.scheduler]
        if limit_s := getattr(scheduler, "time_limit_s", None):
            unproven = stored.get("drops.solver_gap", 0.0) > getattr(scheduler, "gap", 0.0) + 1e-6
            if unproven or first.seconds >= limit_s:
                return False
        repeats = REPEATS if first.seconds < MORE_POINTS_S else 1
        return all(agree(first.checksums, self._replay(key, stored, ttis).checksums) for _ in range(repeats))

    def _runs_of(self, index: int) -> list[Key]:
        """The scheduler's first stored drop at each point that can be built, from the last point back."""
        own = self.keys[self.keys.scheduler == index]
        _, firsts = np.unique(own.point, return_index=True)
        return [key for key in map(Key._make, own[firsts[::-1]].tolist()) if key.point in self.scenarios]

    def _replay(self, key: Key, stored: Checksums, ttis: int | None) -> ReplayResult:
        """The whole drop, or its first `ttis` TTIs."""
        scenario = self.scenarios[key.point] if ttis is None else shortened(self.scenarios[key.point], ttis)
        scheduler = self.schedulers[key.scheduler]
        scheduler = tuned(
            scheduler, parameters_for(self.new.schedulers[key.scheduler].name, scheduler, self.tunings[key.point])
        )
        seed = self.plan.seed_at(self.new.points[key.point])
        job = Job(key.point, scenario, {key.scheduler: scheduler}, seed, self.plan.screen)
        return replay(self.workers, job, key, stored)

    def _make_reference(self, key: Key, ttis: int | None) -> ReplayReference | None:
        checksums = self._replay(key, stored_checksums(self.store.tables(), key), ttis).checksums
        return ReplayReference(point=key.point, drop=key.drop, ttis=ttis, figures=checksums) if checksums else None

    def _decide(self, on_change: OnChange) -> None:
        folder, changes = self.store.folder, "; ".join(self.changes)
        affected = self.keys[self.stale.cover(self.keys.point, self.keys.scheduler)]
        runs = f"{len(affected)} of the {len(self.keys)} runs in {folder}"
        if on_change == "refuse":
            raise InputError(
                f"{runs} may be out of date, and are left as they are: {changes}. "
                f"Add --out {folder} and --on-change redo to discard those runs and do them again, or --on-change keep "
                "if they still stand (out= and on_change= in Python). Or choose a new folder with --out.",
            )
        say(f"{'discarding' if on_change == 'redo' else 'keeping'} {runs}: {changes}.")
        time = datetime.now(UTC).isoformat(timespec="seconds")
        self.new.decisions.append(
            Decision(time=time, action=on_change, changes=self.changes, rows=self.stale, runs=len(affected))
        )
        self.new.discarding = self.stale if on_change == "redo" else None
        if on_change == "redo":
            outdated = {self.new.schedulers[index].name for index in affected.scheduler.tolist()}
            self.new.capacities = [one for one in self.new.capacities if one.scheduler not in outdated]
            self.new.choices = [one for one in self.new.choices if one.scheduler not in outdated]
        for index in set(affected.scheduler.tolist()):
            entry = self.new.schedulers[index]
            ttis = entry.reference.ttis if entry.reference else None
            if on_change == "keep" and index in self.schedulers and (keys := self._runs_of(index)):
                # The kept rows may differ from what the new code gives, so later replays are compared with this one.
                entry.reference = self._make_reference(keys[0], ttis)
            elif index in self.stale.schedulers or (entry.reference and entry.reference.point in self.stale.points):
                entry.reference = None


def say(text: str) -> None:
    print(f"netsim: {text}", file=sys.stderr, flush=True)


def _check_same_study(folder: Path, old: Manifest, new: Manifest) -> None:
    for what, before, now in (
        ("the seed", old.seed, new.seed),
        ("the sweep", sorted(old.sweep), sorted(new.sweep)),
        *((name, old.options.get(name), value) for name, value in new.options.items()),
    ):
        if before != now:
            raise InputError(
                f"{folder} holds results of a different study: {what} was {before} and is now {now}. "
                "Run into a new folder with --out (out= in Python), or undo the change to go on with this one.",
            )


def _differences(old: dict[str, str], new: dict[str, str], settings: str = "") -> str:
    """The first few labels whose values differ. `settings`, if given, replaces the vague label "its settings"."""
    edited = [label for label in new if label in old and old[label] != new[label]]
    labels = [
        settings or label if label == "its settings" else label for label in edited + sorted(old.keys() ^ new.keys())
    ]
    return ", ".join(labels[:NAMED]) + (f" and {len(labels) - NAMED} more" if len(labels) > NAMED else "")
