"""The interface of models of the quality of experience (QoE)."""

from collections.abc import Mapping, Sequence

from netsim.core.arrays import Array
from netsim.core.values import Value

Columns = Mapping[str, Array]


class QoE(Value):
    """Turns what the UEs of a service experienced into a mean opinion score (MOS). Subclass it for your own."""

    @property
    def best_mos(self) -> float:
        """The highest MOS that the model can give. A higher target is refused."""
        return 5.0

    def mos(self, ues: Columns) -> Array:
        """Each UE's MOS, from the columns of the `ues` table."""
        raise NotImplementedError

    def required_bps(self, target_mos: float, offered_bps: Sequence[float]) -> float:
        """The rate that schedulers should provide to reach `target_mos`. `offered_bps` are the source's, rising."""
        return offered_bps[-1]
