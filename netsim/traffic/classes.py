"""The standard QoS classes of TS 23.501, table 5.7.4-1."""

from typing import Literal, NamedTuple

from netsim.core.errors import InputError


class QosClass(NamedTuple):
    kind: Literal["guaranteed", "plain", "delay-critical"]
    priority: int
    delay_budget_s: float
    error_rate: float

    @property
    def on_time(self) -> float:
        """In a delay-critical class a late packet counts as lost. In the others 98% should keep the budget."""
        return 1 - self.error_rate if self.kind == "delay-critical" else 0.98


CLASSES = {
    1: QosClass("guaranteed", 20, 0.1, 1e-2),
    2: QosClass("guaranteed", 40, 0.15, 1e-3),
    3: QosClass("guaranteed", 30, 0.05, 1e-3),
    4: QosClass("guaranteed", 50, 0.3, 1e-6),
    5: QosClass("plain", 10, 0.1, 1e-6),
    6: QosClass("plain", 60, 0.3, 1e-6),
    7: QosClass("plain", 70, 0.1, 1e-3),
    8: QosClass("plain", 80, 0.3, 1e-6),
    9: QosClass("plain", 90, 0.3, 1e-6),
    80: QosClass("plain", 68, 0.01, 1e-6),
    82: QosClass("delay-critical", 19, 0.01, 1e-4),
    83: QosClass("delay-critical", 22, 0.01, 1e-4),
    84: QosClass("delay-critical", 24, 0.03, 1e-5),
    85: QosClass("delay-critical", 21, 0.005, 1e-5),
    87: QosClass("delay-critical", 25, 0.005, 1e-3),
    88: QosClass("delay-critical", 25, 0.01, 1e-3),
    89: QosClass("delay-critical", 25, 0.015, 1e-4),
    90: QosClass("delay-critical", 25, 0.02, 1e-4),
}


def qos_class(five_qi: int) -> QosClass:
    if five_qi not in list(CLASSES):
        raise InputError(
            f"Unknown 5QI {five_qi!r}. Choose from {', '.join(map(str, CLASSES))}, "
            "or give Service its priority and delay_budget_s yourself."
        )
    return CLASSES[five_qi]
