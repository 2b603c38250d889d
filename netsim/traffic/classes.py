"""The standardised 5QIs (QoS classes) of TS 23.501, table 5.7.4-1."""

from typing import Literal, NamedTuple

from netsim.core.errors import InputError


class QosClass(NamedTuple):
    kind: Literal["GBR", "non-GBR", "delay-critical GBR"]
    priority: int  # a lower number is served first
    delay_budget_s: float  # the packet delay budget (PDB)
    error_rate: float  # the packet error rate (PER)

    @property
    def on_time(self) -> float:
        """The share of packets that must meet the PDB: 98%, or for delay-critical GBR all but the PER."""
        return 1 - self.error_rate if self.kind == "delay-critical GBR" else 0.98


CLASSES = {
    1: QosClass("GBR", 20, 0.1, 1e-2),
    2: QosClass("GBR", 40, 0.15, 1e-3),
    3: QosClass("GBR", 30, 0.05, 1e-3),
    4: QosClass("GBR", 50, 0.3, 1e-6),
    5: QosClass("non-GBR", 10, 0.1, 1e-6),
    6: QosClass("non-GBR", 60, 0.3, 1e-6),
    7: QosClass("non-GBR", 70, 0.1, 1e-3),
    8: QosClass("non-GBR", 80, 0.3, 1e-6),
    9: QosClass("non-GBR", 90, 0.3, 1e-6),
    80: QosClass("non-GBR", 68, 0.01, 1e-6),
    82: QosClass("delay-critical GBR", 19, 0.01, 1e-4),
    83: QosClass("delay-critical GBR", 22, 0.01, 1e-4),
    84: QosClass("delay-critical GBR", 24, 0.03, 1e-5),
    85: QosClass("delay-critical GBR", 21, 0.005, 1e-5),
    87: QosClass("delay-critical GBR", 25, 0.005, 1e-3),
    88: QosClass("delay-critical GBR", 25, 0.01, 1e-3),
    89: QosClass("delay-critical GBR", 25, 0.015, 1e-4),
    90: QosClass("delay-critical GBR", 25, 0.02, 1e-4),
}


def qos_class(five_qi: int) -> QosClass:
    if five_qi not in list(CLASSES):
        raise InputError(
            f"Unknown 5QI {five_qi!r}. Choose from {', '.join(map(str, CLASSES))}, "
            "or give Service its priority and delay_budget_s yourself."
        )
    return CLASSES[five_qi]
