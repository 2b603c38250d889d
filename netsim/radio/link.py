"""How channel reports become transmissions."""

from dataclasses import dataclass

from netsim.core.values import Probability, Value


@dataclass(frozen=True, kw_only=True)
class IdealLink(Value):
    """The thesis's link: the channel is known, and each RB has its own MCS and its own error draw."""

    target_bler: Probability = 1e-4
