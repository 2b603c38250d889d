"""Telling the user why a run's figures may not mean what they seem to."""

import math

from netsim.core.fresh import Copies, has_random_generator
from netsim.core.warning import warn
from netsim.radio import IdealLink
from netsim.scenario import Scenario


def warn_of_own_generator(copies: Copies) -> None:
    """`copies` are those of the scenario's objects."""
    if has_random_generator(copies):
        warn(
            "An object or function of the scenario has its own random generator. Every run starts it afresh, so all "
            "drops draw the same numbers from it. Use the `rng` that netsim hands it, which follows the drop's seed."
        )


def warn_of_errors(scenario: Scenario, blocks: int, errors: int) -> None:
    """Warn if first transmissions failed far more often than the link aims at, and beyond chance."""
    target = scenario.network.link.target_bler
    expected = target * blocks
    if errors > (2 * target + 0.01) * blocks and errors > expected + 5 * math.sqrt(expected) + 5:
        warn(f"BLER is {errors / blocks:.1%}, far above the link's target of {target:g}. {_cause(scenario)}")


def _cause(scenario: Scenario) -> str:
    link = scenario.network.link
    if isinstance(link, IdealLink):
        return (
            "IdealLink chooses each MCS for the interference of the TTI before, with no margin, and the neighbours' "
            "fading or grants have changed since. With several cells, use link=PracticalLink()."
        )
    if not link.outer_step_db:
        return "Reports are late and coarse, and with outer_step_db=0 nothing corrects for it. Raise outer_step_db."
    return (
        "Reports are late and coarse, and the outer loop has not made up for it: each UE needs some tens of blocks. "
        "Lengthen warmup_s, raise outer_step_db, or shorten cqi_period_s and cqi_delay_s."
    )
