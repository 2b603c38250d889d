"""Rounding shares to whole RBs by a minimum-weight matching: RMEC's step, after Shmoys and Tardos.

The graph is nearly a forest, so a sparse search is many times faster than a dense assignment solver.
"""

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import kernel

NONE = -1
# Shares under this are solver noise; rounding up would make a whole node of them.
NOISE = 1e-7


@kernel
def round_shares(shares: Array, weight: Array, rows: Ints) -> Ints:
    """Each RB's owner, or -1. Row i of `shares` is UE `rows[i]`, and `weight` is UE × RB."""
    rb, node, cost, ue_of = graph(shares, weight, rows)
    matched = match(rb, node, cost, shares.shape[1], len(ue_of))
    for k in range(len(matched)):
        matched[k] = NONE if matched[k] == NONE else ue_of[matched[k]]
    return matched


@kernel
def graph(shares: Array, weight: Array, rows: Ints) -> tuple[Ints, Ints, Array, Ints]:
    """Split each UE's shares, best RB first, among nodes of capacity one. Returns the edges, and each node's UE."""
    ues, rbs = shares.shape
    counts, firsts = np.empty(ues, np.int64), np.empty(ues, np.int64)
    # This pass vectorises, and spares the next one the zeros at either end of a row.
    for i in range(ues):
        count, first = 0, rbs
        for k in range(rbs):
            count, first = count + (shares[i, k] > NOISE), min(first, k if shares[i, k] > NOISE else rbs)
        counts[i], firsts[i] = count, first
    most = 2 * counts.sum()
    rb, node, cost = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    ue_of, held = np.empty(most, np.int64), np.empty(rbs, np.int64)
    edges = nodes = 0
    for i in range(ues):
        u, count = rows[i], 0
        for k in range(firsts[i], rbs):
            if shares[i, k] > NOISE:
                place = count
                while place and weight[u, held[place - 1]] < weight[u, k]:
                    held[place] = held[place - 1]
                    place -= 1
                held[place] = k
                count += 1
                if count == counts[i]:
                    break
        space = 0.0
        for j in range(count):
            left = min(shares[i, held[j]], 1.0)
            while left > NOISE:
                if space <= NOISE:
                    ue_of[nodes], space = u, 1.0
                    nodes += 1
                rb[edges], node[edges], cost[edges] = held[j], nodes - 1, weight[u, held[j]]
                edges += 1
                left, space = left - space, space - left
    return rb[:edges], node[:edges], cost[:edges], ue_of[:nodes]


@kernel
def match(rb: Ints, node: Ints, cost: Array, rbs: int, nodes: int) -> Ints:
    """Each RB's node, or -1, in the cheapest of the largest matchings: the Hungarian method on edge lists."""
    first, following = np.full(rbs, NONE), np.empty(len(rb), np.int64)
    # Each RB has a private node of its own, so costly that it is taken only where no other can be.
    idle_cost = 1.0
    for edge in range(len(rb) - 1, -1, -1):
        following[edge], first[rb[edge]] = first[rb[edge]], edge
        idle_cost += 2 * abs(cost[edge])
    node_of, rb_of = np.full(rbs, NONE), np.full(nodes + rbs, NONE)
    rb_dual, node_dual = np.zeros(rbs), np.zeros(nodes + rbs)
    distance, via = np.full(nodes + rbs, np.inf), np.full(nodes + rbs, NONE)
    seen = np.empty(nodes + rbs, np.int64)  # the settled nodes, then those reached
    settled_for = np.full(nodes + rbs, NONE)
    for root in range(rbs):
        k, length, settled, reached = root, 0.0, 0, 0
        while k != NONE:
            edge = first[k]
            while True:
                v, price = (nodes + k, idle_cost) if edge == NONE else (node[edge], cost[edge])
                through = length + price - rb_dual[k] - node_dual[v]
                if distance[v] == np.inf:
                    seen[reached], distance[v], via[v] = v, through, k
                    reached += 1
                elif through < distance[v] and settled_for[v] != root:
                    distance[v], via[v] = through, k
                if edge == NONE:
                    break
                edge = following[edge]
            best = settled
            for i in range(settled + 1, reached):
                gap = distance[seen[i]] - distance[seen[best]]
                if gap < 0 or (gap == 0 and rb_of[seen[i]] == NONE and rb_of[seen[best]] != NONE):
                    best = i
            v = seen[best]
            seen[best], seen[settled] = seen[settled], v
            settled += 1
            k, length, settled_for[v] = rb_of[v], distance[v], root

        rb_dual[root] += length
        for i in range(settled - 1):
            rb_dual[rb_of[seen[i]]] += length - distance[seen[i]]
            node_dual[seen[i]] -= length - distance[seen[i]]
        while v != NONE:
            k = rb_of[v] = via[v]
            node_of[k], v = v, node_of[k]
        for i in range(reached):
            distance[seen[i]] = np.inf
    for k in range(rbs):
        node_of[k] = node_of[k] if node_of[k] < nodes else NONE
    return node_of
