"""What a QoE model is."""

from collections.abc import Mapping, Sequence

from netsim.core.arrays import Array
from netsim.core.values import Value

Columns = Mapping[str, Array]


class QoE(Value):
    """Turns what the UEs of a service experienced into their MOS. Subclass it for a model of your own."""

    @property
    def best_mos(self) -> float:
        """A higher target is refused."""
        return 5.0

    def mos(self, ues: Columns) -> Array:
        """Each UE's MOS, from the columns of the `ues` table."""
        raise NotImplementedError

    def required_bps(self, target_mos: float, offered_bps: Sequence[float]) -> float:
        """The rate for schedulers to aim at, given the rates, rising, that the source can offer."""
        return offered_bps[-1]
