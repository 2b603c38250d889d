"""A flow without TCP: each message is sent once, as over UDP."""

import math

from netsim.rlc.messages import Message, MessageLog
from netsim.rlc.pdcp import PDU_BITS, Bearer, Packet
from netsim.transport.events import EventQueue


class DatagramSender:
    """
    Args:
        bearer: The flow's.
        log: Its messages.
        events: The drop's.
        pacing_s: The IP packets of a message are spread over this time.

    Attributes:
        is_open: False once the flow has stopped.
    """

    def __init__(self, bearer: Bearer, log: MessageLog, events: EventQueue, pacing_s: float) -> None:
        self._bearer, self._log, self._events, self._pacing_s, self.is_open = bearer, log, events, pacing_s, True
        bearer.receiver = self._receive

    def send(self, now_s: float, message: Message) -> None:
        if not self._pacing_s:
            self._enter(now_s, (message, message.bits))
            return
        count = math.ceil(message.bits / PDU_BITS)
        for index in range(count):
            part = message, min(message.bits - index * PDU_BITS, PDU_BITS)
            self._events.at(now_s + self._pacing_s * index / count, self._enter, part)

    def _enter(self, now_s: float, part: tuple[Message, float]) -> None:
        if self.is_open:
            self._bearer.add(part[1], now_s, part[0])

    def _receive(self, packet: Packet, time_s: float) -> None:
        message = packet.payload
        message.open_bits -= packet.bits
        message.marked_bits += packet.marked_bits
        message.lost |= packet.lost
        if message.open_bits == 0:
            self._log.close(message, time_s, message.bits)
