"""Which loads a capacity search tries, and on how many drops.

A load passes if every service meets its quota. Each load is first run on one drop, which locates the capacity roughly.
More drops go only to the loads next to the capacity, and next to the two ends of its 95% interval. A load that passes
there is run on all the study's drops. One that fails gets no more once the failure is statistically certain.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim.core.arrays import reaches
from netsim.results import statistics

# The interval's upper end is sought up to this many times the capacity.
FARTHEST = 4
# The first step from a load, as a share of it. Each further step in the same direction is twice as long.
FIRST_STEP = 0.25
# An estimate moves the load by no more than this factor: one from a few UEs can be far off.
LONGEST_JUMP = 4


class Sample(NamedTuple):
    """One service's satisfaction at one load, over the drops so far."""

    quota: float
    mean: float
    spread: float  # the standard deviation over the drops; NaN for one
    flows: float  # the judged ones in a drop
    drops: int  # those in which it had any


class Trial(NamedTuple):
    """What is known of one load.

    `satisfaction` is that of the worst service. `holds`, `surely` and `possibly` say whether every service meets its
    quota by its mean, by the lower end of its 95% interval, and by the upper end. Until all drops have been run, they
    assume that the others will be like these.
    """

    drops: int
    satisfaction: float
    holds: bool
    surely: bool
    possibly: bool
    has_failed: bool  # whether the drops so far already prove that a service misses its quota
    has_enough_ues: bool  # whether the intervals could lie above the quotas at all, with every UE satisfied


def trial(samples: Sequence[Sample], drops: int, all_drops: int) -> Trial:
    """`samples` are from the first `drops`. A service whose UEs were all idle has none, and counts as satisfied."""
    holds = surely = possibly = True
    has_failed, has_enough_ues = False, True
    for one in samples:
        low, high = _interval(one, one.drops + all_drops - drops)
        by_mean, by_low, by_high = reaches(np.array([one.mean, low, high]), np.array(one.quota)).tolist()
        holds, surely, possibly = holds and by_mean, surely and by_low, possibly and by_high
        # As for a verdict, the number of UEs must support a failure too.
        by_flows = statistics.wilson(np.array(one.mean), np.array(one.drops * one.flows))[1]
        is_sure = one.quota == 1 or (one.drops > 1 and max(_interval(one, one.drops)[1], float(by_flows)) < one.quota)
        has_failed |= is_sure and not by_mean
        has_enough_ues &= _interval(one._replace(mean=1.0, spread=0.0), all_drops)[0] >= one.quota
    worst = min((one.mean for one in samples), default=1.0)
    return Trial(drops, worst, holds, surely, possibly, has_failed, has_enough_ues)


def _interval(sample: Sample, drops: int) -> tuple[float, float]:
    """As `statistics.intervals` would give it for so many drops like these."""
    # No interval can settle a quota of 1: one failure refutes it, and no number of successes proves it.
    if drops == 1 or sample.quota == 1:
        return sample.mean, sample.mean
    if not sample.spread > statistics.SAME:
        low, high = statistics.wilson(np.array(sample.mean), np.array(drops * sample.flows))
        return float(low), float(high)
    half = float(statistics.half_width(sample.spread, drops))
    return sample.mean - half, sample.mean + half


class LoadSearch:
    """The search for one scheduler. Run what `wanted` returns, and put it in `trials`, until it returns nothing.

    Attributes:
        estimate: The load that would fill the cells, by the first trial; None if that is not known.
    """

    def __init__(self, start: int, most: int, drops: int) -> None:
        self._start, self._most, self._drops = min(start, most), most, drops
        self.trials: dict[int, Trial] = {}
        self.estimate: float | None = None

    def wanted(self) -> dict[int, int]:
        """The loads to run next, each with the number of drops that it should then have."""
        # A few UEs can fail by bad luck, so the capacity needs two failures above it.
        if load := self._next_load(self._where(lambda one: one.holds), self._most, failures=2):
            return {load: 1}
        if more := self._more_drops(self.capacity):
            return more
        if self._drops == 1:
            return {}
        load = self._next_load(self._possibly(), self._farthest, failures=1)
        return self._for_lower_end() | ({load: 1} if load else self._more_drops(_largest(self._possibly())))

    def _for_lower_end(self) -> dict[int, int]:
        """The runs that are still needed to find `capacity_low`, as in `wanted`.

        One drop gives no interval, so it often makes a load look safe that is not. The highest load that looks safe is
        therefore confirmed on all drops before a higher one is tried.
        """
        held = self._not_too_high()
        best = self.trials.get(load := _largest(held))
        if best and best.has_enough_ues and best.drops < self._drops:
            return {load: self._drops}
        if self.capacity and (untried := self._next_load(held, self.capacity, failures=1)):
            return {untried: 1}
        # The next load may yet pass, once it has all its drops.
        return {load + 1: self._drops} if load < self.capacity and self._is_open(load + 1) else {}

    def failed_below(self) -> list[int]:
        """The loads under the capacity that have all their drops, and failed."""
        failed = self._where(lambda one: one.drops == self._drops and not one.holds, self.capacity)
        return sorted(load for load in failed if failed[load])

    @property
    def capacity(self) -> int:
        return _largest(self._where(lambda one: one.holds))

    def row(self) -> dict[str, Any]:
        at, above = (self.trials.get(load) for load in (self.capacity, self.capacity + 1))
        row: dict[str, Any] = {"capacity": self.capacity}
        row["satisfaction"] = at.satisfaction if at else math.nan
        row["satisfaction_above"] = above.satisfaction if above else math.nan
        if self._drops > 1:
            high = float(_largest(self._possibly()))
            row["capacity_low"] = _largest(self._surely())
            row["capacity_high"] = math.inf if high == self._farthest < self._most else high
        return row

    @property
    def _farthest(self) -> int:
        """The highest load to try. With few drops, the interval can be so wide that no load surely fails."""
        return min(FARTHEST * max(self.capacity, 1), self._most)

    def _where(self, passes: Callable[[Trial], bool], most: float = math.inf) -> dict[int, bool]:
        return {load: passes(one) for load, one in self.trials.items() if load <= most}

    def _surely(self) -> dict[int, bool]:
        return self._where(lambda one: one.surely and one.drops == self._drops, self.capacity)

    def _not_too_high(self) -> dict[int, bool]:
        """For each load up to the capacity, whether `capacity_low` may lie at or above it.

        With very few UEs, the interval reaches under the quota even if all are satisfied. Such a load says nothing
        against higher ones.
        """
        return self._where(lambda one: one.surely or not one.has_enough_ues, self.capacity)

    def _possibly(self) -> dict[int, bool]:
        return self._where(lambda one: one.possibly and not one.has_failed, self._farthest)

    def _more_drops(self, last_passed: int) -> dict[int, int]:
        """Double the drops of this load and the next. Running all at once would waste them if the boundary moves."""
        loads = filter(self._is_open, self.trials.keys() & {last_passed, last_passed + 1})
        return {load: min(2 * self.trials[load].drops, self._drops) for load in loads}

    def _is_open(self, load: int) -> bool:
        return self.trials[load].drops < self._drops and not self.trials[load].has_failed

    def _next_load(self, held: dict[int, bool], most: int, failures: int) -> int | None:
        """The next load to try, up to `most`. `held` says which of those tried so far have passed.

        It steps up or down until the boundary lies between two tried loads, and then bisects. It returns None once
        the boundary is found and `failures` loads above it have failed.
        """
        if not held:
            return min(self._start, most) or None
        passed = _largest(held)
        above = sorted(load for load in held if load > passed)
        if len(self.trials) == 1 and self.estimate is not None:
            guess = round(min(max(self.estimate, self._start / LONGEST_JUMP, 1), self._start * LONGEST_JUMP, most))
            if guess > self._start if passed else guess < self._start:
                return guess
        if not passed and above[0] > 1:
            return max(above[0] - _step(above[0], above[1:]), above[0] // 2)
        if above and above[0] > passed + 1:
            return (passed + above[0]) // 2
        if len(above) < failures and most not in held:
            *below, top = sorted(held)
            return min(top + _step(top, below[::-1]), 2 * top, most)
        return None


def _step(load: int, behind: list[int]) -> int:
    """The length of a step away from `load`. `behind` has the loads on its other side, the nearest first."""
    return max(round(FIRST_STEP * load), 2 * abs(load - behind[0]) if behind else 1)


def _largest(held: dict[int, bool]) -> int:
    return max((load for load, holds in held.items() if holds), default=0)
