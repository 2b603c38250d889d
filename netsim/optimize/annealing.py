"""Local search on a snapshot's assignment: annealing over moves, swaps and ejection chains."""

from functools import lru_cache

import numpy as np

from netsim.core.arrays import TOLERANCE, Array, Ints
from netsim.core.jit import kernel

# Temperatures, in units of the mean best rate of an RB.
HOT, COLD = 0.1, 0.015
# Every ROUND_STEPS steps, a UE's penalty is multiplied by RAISE if it is short of its need, and else by EASE.
ROUND_STEPS = 256
RAISE, EASE = 1.05, 0.995
# Added to any shortfall, as a share of the UE's best RB's rate, so that a near miss is penalised too.
OFFSET = 0.05
# A UE tries only its best RBs: this many, plus three times those that it needs.
CHOICES = 20


@lru_cache(maxsize=8)
def _random_numbers(steps: int, attempt: int) -> Ints:
    """One 62-bit random number for each step. They are the same for every problem, so the search is repeatable."""
    return np.random.default_rng(attempt).integers(1 << 62, size=steps)


def preferred_rbs(rate: Array, best_rate: Array) -> Ints:
    """Each UE's RBs, by falling ratio of its rate to the best UE's."""
    return np.argsort(-rate / np.maximum(best_rate, 1e-30), axis=1, kind="stable")


def anneal(
    owner: Ints,
    rate: Array,
    need: Array,
    room: Array,
    chosen: Ints,
    service: Ints,
    quotas: Ints,
    steps: int,
    attempt: int,
) -> tuple[Ints, Array]:
    """Seek to satisfy the UEs `chosen`. Returns the best owners seen, and each UE's last penalty.

    Each further `attempt` has other random numbers, and weighs satisfaction more against rate.
    """
    usable = np.where(room[:, None] > 0, rate, 0)
    best_rate, best_ue = usable.max(axis=0), usable.argmax(axis=0)
    top = np.maximum(rate.max(axis=1), 1e-30)
    choices = np.minimum(CHOICES + 3 * need / top, rate.shape[1]).astype(np.int64)
    penalty = np.zeros(len(rate))
    penalty[chosen] = 3**attempt * np.minimum(best_rate.mean() / top[chosen], 1e3)
    movers = chosen if np.isinf(room).all() else np.union1d(chosen, np.flatnonzero(room > 0))
    start, problem = np.where(owner < 0, best_ue, owner), (rate, need * (1 - TOLERANCE), room, service, quotas)
    best = _anneal(
        start,
        *problem,
        movers,
        preferred_rbs(rate, best_rate),
        choices,
        best_ue,
        penalty,
        OFFSET * top,
        best_rate.mean(),
        _random_numbers(steps, attempt),
    )
    return best, penalty


@kernel
def _anneal(
    owner: Ints,
    rate: Array,
    need: Array,
    room: Array,
    service: Ints,
    quotas: Ints,
    movers: Ints,
    preferred: Ints,
    choices: Ints,
    best_ue: Ints,
    penalty: Array,
    offset: Array,
    unit: float,
    random_numbers: Ints,
) -> Ints:
    ues, rbs = rate.shape
    total, missing, first_penalty = np.zeros(ues), quotas.copy(), penalty.copy()
    # Each UE's RBs, in no order, and each RB's place among them.
    held, count, place = np.empty((ues, rbs), np.int64), np.zeros(ues, np.int64), np.empty(rbs, np.int64)
    for k in range(rbs):
        u = owner[k]
        total[u] += rate[u, k]
        held[u, count[u]], place[k] = k, count[u]
        count[u] += 1
    throughput, shortfall = 0.0, 0
    for u in range(ues):
        throughput += min(total[u], room[u])
        missing[service[u]] -= total[u] >= need[u]
    for lack in missing:
        shortfall += max(lack, 0)
    best, best_shortfall, best_throughput = owner.copy(), shortfall, throughput

    def objective(u: int, rate_bps: float) -> float:
        short = penalty[u] * (need[u] - rate_bps + offset[u]) if rate_bps < need[u] else 0.0
        return min(rate_bps, room[u]) - short

    def pick(draw: int, shift: int, options: int) -> int:
        return (((draw >> shift) & 4095) * options) >> 12

    rb, donor, receiver = np.empty(3, np.int64), np.empty(3, np.int64), np.empty(3, np.int64)
    temperature = HOT * unit
    for step in range(len(random_numbers) if len(movers) else 0):
        if step % ROUND_STEPS == 0:
            temperature = unit * HOT * (COLD / HOT) ** (step / len(random_numbers))
            for u in movers:
                penalty[u] = min(max(penalty[u] * (RAISE if total[u] < need[u] else EASE), first_penalty[u]), 1e6)

        # An ejection chain: u takes an RB; it may pass one of its own on; and the UE that lost one may take another.
        # Separate bit fields of the step's random number make each choice.
        draw = random_numbers[step]
        u = movers[((draw >> 47) * len(movers)) >> 15]
        rb[0], receiver[0], links, kind = preferred[u, pick(draw, 0, choices[u])], u, 1, (draw >> 44) & 7
        loser = owner[rb[0]]
        if kind >= 1 and count[u]:
            rb[1], links = held[u, pick(draw, 12, count[u])], 2
            receiver[1] = loser if kind in (2, 3) else best_ue[rb[1]]
        if kind == 7 and count[u]:
            rb[0], receiver[0], links = rb[1], receiver[1], 1
        elif kind >= 5 and penalty[loser] > 0:
            rb[links], receiver[links] = preferred[loser, pick(draw, 24, choices[loser])], loser
            links += rb[links] != rb[0] and rb[links] != rb[links - 1]
        if owner[rb[0]] == receiver[0]:
            continue

        gain = 0.0
        for i in range(links):
            k, donor[i] = rb[i], owner[rb[i]]
            for v, change in ((donor[i], -rate[donor[i], k]), (receiver[i], rate[receiver[i], k])):
                gain += objective(v, total[v] + change) - objective(v, total[v])
                total[v] += change
        uniform = (((draw >> 36) & 255) + 0.5) / 256
        accepted = gain >= 0 or (gain > -6 * temperature and gain > temperature * np.log(uniform))
        for i in range(links):
            total[donor[i]] += rate[donor[i], rb[i]]
            total[receiver[i]] -= rate[receiver[i], rb[i]]
        if not accepted:
            continue

        for i in range(links):
            k, u, v = rb[i], donor[i], receiver[i]
            count[u] -= 1
            held[u, place[k]] = held[u, count[u]]
            place[held[u, count[u]]] = place[k]
            held[v, count[v]], place[k], owner[k] = k, count[v], v
            count[v] += 1
            for w, change in ((u, -rate[u, k]), (v, rate[v, k])):
                throughput += min(total[w] + change, room[w]) - min(total[w], room[w])
                shortfall -= max(missing[service[w]], 0)
                missing[service[w]] += int(total[w] >= need[w]) - int(total[w] + change >= need[w])
                shortfall += max(missing[service[w]], 0)
                total[w] += change
        if shortfall < best_shortfall or (shortfall == best_shortfall and throughput > best_throughput):
            best_shortfall, best_throughput = shortfall, throughput
            for k in range(rbs):
                best[k] = owner[k]
    return best
