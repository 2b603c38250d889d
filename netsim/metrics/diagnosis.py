"""Telling the user why a run's figures may not mean what they seem to."""

import math

import numpy as np

from netsim.core.arrays import Array
from netsim.core.fresh import Copies, has_random_generator
from netsim.core.warning import warn
from netsim.radio import IdealLink, NRLink
from netsim.radio.carrier import overhead_share
from netsim.radio.network import Network
from netsim.radio.uplink.settings import UPLINK, Direction
from netsim.scenario import Scenario
from netsim.service import Service

# On a duration that is estimated from a short run's packets.
MARGIN = 1.1


def warn_of_own_generator(copies: Copies) -> None:
    """`copies` are those of the scenario's objects."""
    if has_random_generator(copies):
        warn(
            "An object or function of the scenario has its own random generator. Every run starts it afresh, so all "
            "drops draw the same numbers from it. Use the `rng` that netsim hands it, which follows the drop's seed."
        )


def warn_of_no_overhead(network: Network) -> None:
    """`NRLink` has control and pilots of its own."""
    carrier = network.carrier
    if carrier.standard and not carrier.overhead_chosen and not isinstance(network.link, NRLink):
        share = overhead_share(carrier.replace(overhead="typical"))
        warn(
            f"This {carrier.standard} carrier has no overhead for control and pilots, so it carries about "
            f'{share / (1 - share):.0%} more than a real one. Give overhead="typical", or overhead=0 if you mean none.'
        )


def warn_of_few_packets(service: Service, packets: Array, active_s: Array) -> None:
    """Warn if a UE passed on so few packets that none could be late. The arrays are of the satisfied UEs."""
    if service.delay_budget_s is None or service.on_time == 1 or not packets.any():
        return
    needed = math.ceil(1 / (1 - service.on_time) - 1e-6)
    if (typical := float(np.median(packets))) < needed:
        needed_s = needed * active_s.sum() / packets.sum()
        digit_s = 10 ** (math.floor(math.log10(needed_s)) - 1)
        warn(
            f"Service {service.name!r} asks for {service.on_time * 100:g}% of packets on time, but a UE that counts as "
            f"satisfied received only about {typical:.0f}. Showing that share takes at least {needed:,} packets. "
            f"Let each UE run for duration_s={math.ceil(needed_s * MARGIN / digit_s) * digit_s:g} or more."
        )


def warn_of_errors(scenario: Scenario, direction: Direction, blocks: int, errors: int) -> None:
    """Warn if first transmissions failed far more often than the link aims at, and beyond chance."""
    own = [service.target_bler or 0 for service in scenario.services if service.direction == direction]
    target = max(scenario.network.link.target_bler, *own, 0)
    expected = target * blocks
    if errors > (2 * target + 0.01) * blocks and errors > expected + 5 * math.sqrt(expected) + 5:
        name = "The uplink's BLER" if direction == UPLINK else "BLER"
        warn(
            f"{name} is {errors / blocks:.1%}, far above the link's target of {target:g}. {_cause(scenario, direction)}"
        )


def _cause(scenario: Scenario, direction: Direction) -> str:
    link = scenario.network.link
    if isinstance(link, IdealLink) and direction == UPLINK:
        return "Interference took these blocks under the lowest MCS. With several cells, use link=PracticalLink()."
    if isinstance(link, IdealLink):
        return (
            "IdealLink chooses each MCS for the interference of the TTI before, with no margin, and the neighbours' "
            "fading or grants have changed since. With several cells, use link=PracticalLink()."
        )
    if not link.outer_step_db:
        return "Reports are late and coarse, and with outer_step_db=0 nothing corrects for it. Raise outer_step_db."
    return (
        "Reports are late and coarse, and OLLA has not made up for it: each UE needs some tens of blocks. "
        "Lengthen warmup_s, raise outer_step_db, or shorten cqi_period_s and cqi_delay_s."
    )
