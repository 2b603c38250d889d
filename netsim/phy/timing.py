"""When what a UE sends reaches its base station."""

from dataclasses import dataclass


def next_uplink(tdd: str, tti: int) -> int:
    """The first TTI from this one on with an uplink: a U slot, or else an S slot, or under FDD any."""
    kind = "U" if "U" in tdd else "S" if "S" in tdd else "D"
    return tti + (2 * tdd).index(kind, tti % len(tdd)) - tti % len(tdd)


@dataclass(frozen=True, kw_only=True)
class HarqConfig:
    """What a PHY asks of the HARQ entity. Times are in TTIs.

    Attributes:
        processes: Of each UE.
        transmissions: The most of one block.
        ack_ttis: K1: from a block to its ACK or NACK, which under TDD also waits for an uplink slot.
        decode_ttis: From then until the base station has decoded it. The process is free in the next TTI.
        prepare_ttis: From then to a retransmission, at least.
    """

    processes: int
    transmissions: int
    ack_ttis: int
    decode_ttis: int
    prepare_ttis: int

    def feedback_tti(self, tdd: str, tti: int) -> int:
        """When the base station knows the ACK or NACK of a block that it sent in this TTI."""
        return next_uplink(tdd, tti + self.ack_ttis) + self.decode_ttis
