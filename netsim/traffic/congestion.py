"""TCP's congestion controls. Windows are in segments."""

import math
from collections import deque
from dataclasses import dataclass

INITIAL_WINDOW, LEAST_WINDOW = 10.0, 2.0
# A full segment, with its IP and TCP headers.
PACKET_BITS, HEADER_BITS = 12_000.0, 320.0


@dataclass(slots=True, eq=False)
class Connection:
    """What a congestion control knows of its connection. The fields from `rtt_s` on are those of the latest ACK.

    Attributes:
        now_s: The time, warm-up included.
        in_flight: The segments that are sent, and neither acknowledged nor taken for lost.
        smoothed_rtt_s: The smoothed round-trip time (RTT) of RFC 6298; NaN before the first ACK.
        recovering: Whether it is still repairing the last loss.
        window_limited: Whether the window has held back data in this round trip or the last.
        rtt_s: The RTT of the acknowledged segment; NaN if that was a retransmission.
        marked: Whether that segment arrived with a congestion mark.
        new_round: Whether it was the first of a round trip.
        delivery_bps: The rate at which data was delivered while it was on its way, with headers.
        app_limited: Whether the application had run out of data when it was sent.
    """

    now_s: float = 0.0
    in_flight: int = 0
    smoothed_rtt_s: float = math.nan
    recovering: bool = False
    window_limited: bool = False
    rtt_s: float = math.nan
    marked: bool = False
    new_round: bool = False
    delivery_bps: float = 0.0
    app_limited: bool = False


class CongestionControl:
    """Reno (RFC 5681), and the base of a congestion control of your own. Each connection has its own copy.

        each ACK:  W += 1 under the threshold, and W += 1 / W from there on
        a loss:    W = threshold = W / 2

    The window grows only while it is what limits the sender.

    Attributes:
        window: W, the congestion window (cwnd).
        threshold: The slow-start threshold.
        pacing_bps: The rate at which segments leave; None sends them as the window opens.
        ecn: Whether its packets can be marked instead of dropped.
    """

    window: float = INITIAL_WINDOW
    threshold: float = math.inf
    pacing_bps: float | None = None
    ecn: bool = False

    def on_ack(self, connection: Connection) -> None:
        """Called with the `connection` for each segment that is acknowledged."""
        if connection.window_limited and not connection.recovering:
            self.window += 1 if self.window < self.threshold else 1 / self.window

    def on_loss(self, connection: Connection) -> None:
        """Called with the `connection` once for each window of data in which a segment is lost."""
        self.window = self.threshold = max(self.window / 2, LEAST_WINDOW)

    def on_timeout(self, connection: Connection) -> None:
        """Called with the `connection` when the retransmission timer ends."""
        if not connection.recovering:
            self.on_loss(connection)
        self.window = 1.0

    def on_restart(self, connection: Connection) -> None:
        """Called with the `connection` when it sends again after a pause longer than that timer (RFC 5681, 4.1)."""
        self.threshold = max(self.threshold, 0.75 * self.window)
        self.window = min(self.window, INITIAL_WINDOW)


class Cubic(CongestionControl):
    """CUBIC (RFC 9438), with fast convergence and without HyStart.

    W(t) = C (t − K)³ + W_max,    K = ∛((W_max − W_0) / C)

    t is the time in congestion avoidance, which began at the window W_0. What Reno would reach is a floor.
    """

    C, BETA = 0.4, 0.7

    def __init__(self) -> None:
        self._peak = self._before_loss = self._reno = self._plateau_s = self._last_ack_s = 0.0
        self._elapsed_s: float | None = None

    def on_ack(self, connection: Connection) -> None:
        step_s, self._last_ack_s = connection.now_s - self._last_ack_s, connection.now_s
        # Time in which the window was not the limit does not count, or a pause would end in a burst.
        if connection.recovering or not connection.window_limited:
            return
        window = self.window
        if window < self.threshold:
            self.window += 1
            return
        if self._elapsed_s is None:
            self._elapsed_s, self._reno, self._peak, step_s = 0.0, window, max(self._peak, window), 0.0
            self._plateau_s = ((self._peak - window) / self.C) ** (1 / 3)
        self._elapsed_s += min(step_s, connection.smoothed_rtt_s)
        self._reno += (1 if self._reno >= self._before_loss else 3 * (1 - self.BETA) / (1 + self.BETA)) / window
        target = self.C * (self._elapsed_s + connection.smoothed_rtt_s - self._plateau_s) ** 3 + self._peak
        self.window = max(window + (min(max(target, window), 1.5 * window) - window) / window, self._reno)

    def on_loss(self, connection: Connection) -> None:
        self._peak = self.window * (1 + self.BETA) / 2 if self.window < self._peak else self.window
        self._before_loss, self._elapsed_s = self.window, None
        self.window = self.threshold = max(self.BETA * self.window, LEAST_WINDOW)

    def on_timeout(self, connection: Connection) -> None:
        super().on_timeout(connection)
        # RFC 9438, 4.8: W_max becomes the window at which avoidance resumes.
        self._peak, self._elapsed_s = 0.0, None

    def on_restart(self, connection: Connection) -> None:
        super().on_restart(connection)
        self._elapsed_s = None


class Prague(CongestionControl):
    """TCP Prague, the scalable control of L4S (RFC 9331). It answers a loss as Reno does.

    each round:        α += (the share of marked segments − α) / 16
    one with marks:    W = (1 − α / 2) W

    Under an RTT of 25 ms it grows and shrinks as fast as it would at 25 ms.
    """

    VIRTUAL_RTT_S, GAIN = 0.025, 1 / 16
    ecn = True

    def __init__(self) -> None:
        self._alpha, self._acks, self._marks = 1.0, 0, 0
        self._next_update_s = self._next_reduction_s = 0.0

    def on_ack(self, connection: Connection) -> None:
        now_s, rtt_s = connection.now_s, connection.smoothed_rtt_s
        round_s, self._acks, self._marks = (
            max(rtt_s, self.VIRTUAL_RTT_S),
            self._acks + 1,
            self._marks + connection.marked,
        )
        if now_s >= self._next_update_s:
            self._alpha += (self._marks / self._acks - self._alpha) * self.GAIN
            self._acks, self._marks, self._next_update_s = 0, 0, now_s + round_s
        if connection.marked:
            if now_s >= self._next_reduction_s:
                self.window = self.threshold = max(self.window * (1 - self._alpha / 2), LEAST_WINDOW)
                self._next_reduction_s = now_s + round_s
        elif connection.window_limited and not connection.recovering:
            self.window += 1 if self.window < self.threshold else (rtt_s / round_s) ** 2 / self.window
        if rtt_s > 0:
            self.pacing_bps = (2 if self.window < self.threshold else 1) * self.window * PACKET_BITS / rtt_s


class Bbr(CongestionControl):
    """BBR version 1 (Cardwell et al., 2016). It paces at a gain times the estimated bandwidth, and ignores losses.

    The bandwidth is the highest delivery rate of 10 rounds, and the RTT the lowest of 10 s. It leaves out the detection
    of policers, and Linux's allowance for ACKs that arrive in bursts.
    """

    STARTUP_GAIN, CYCLE, WINDOW_GAIN = 2 / math.log(2), (1.25, 0.75, 1, 1, 1, 1, 1, 1), 2.0
    ROUNDS, RTT_MEMORY_S, PROBE_RTT_S, LEAST = 10, 10.0, 0.2, 4.0
    # Linux's. The highest of the rate samples is a little over the link's rate, which would build a queue.
    PACING_MARGIN = 0.99

    def __init__(self) -> None:
        self._rates_bps = deque([0.0], maxlen=self.ROUNDS)  # the highest of each round
        self._bandwidth_bps = self._full_bps = self._rtt_seen_s = self._phase_start_s = 0.0
        self._min_rtt_s, self._flat_rounds = math.inf, 0
        self._state, self._phase = "startup", 2
        self._probe_rtt_end_s: float | None = None
        self._window_before = 0.0  # of a timeout, or of a probe of the RTT

    def on_ack(self, connection: Connection) -> None:
        self._estimate_bandwidth(connection)
        is_stale = connection.now_s > self._rtt_seen_s + self.RTT_MEMORY_S and self._min_rtt_s < math.inf
        if connection.rtt_s <= self._min_rtt_s or (is_stale and connection.rtt_s >= 0):
            self._min_rtt_s, self._rtt_seen_s = connection.rtt_s, connection.now_s
        if not self._bandwidth_bps or self._min_rtt_s == math.inf:
            self.window += 1
            return
        bdp = self._bandwidth_bps * self._min_rtt_s / PACKET_BITS
        self._change_state(connection, bdp, is_stale)
        gains = {"startup": self.STARTUP_GAIN, "drain": 1 / self.STARTUP_GAIN, "probe_rtt": 1.0}
        pacing_bps = gains.get(self._state, self.CYCLE[self._phase]) * self._bandwidth_bps
        if self._state == "startup":
            # The first rates are those of the initial window, and say little of the path.
            pacing_bps = max(pacing_bps, self.STARTUP_GAIN * INITIAL_WINDOW * PACKET_BITS / max(self._min_rtt_s, 1e-6))
        self.pacing_bps = self.PACING_MARGIN * pacing_bps
        if self._state == "probe_rtt":
            self.window = self.LEAST
            return
        if self._window_before and not connection.recovering:
            self.window, self._window_before = max(self.window, self._window_before), 0.0
        target = (self.WINDOW_GAIN if self._state == "probe_bw" else self.STARTUP_GAIN) * bdp + 3
        grown = self.window + (self.window < target) if self._state == "startup" else min(self.window + 1, target)
        self.window = max(grown, self.LEAST)

    def on_loss(self, connection: Connection) -> None:
        """A loss is no sign of congestion to it."""

    def on_timeout(self, connection: Connection) -> None:
        self._window_before, self.window = max(self._window_before, self.window), 1.0

    def on_restart(self, connection: Connection) -> None:
        """It keeps its estimates, and its pacing prevents a burst. The pause has let the queue drain."""
        self._rtt_seen_s = max(self._rtt_seen_s, connection.now_s - self.RTT_MEMORY_S / 2)

    def _estimate_bandwidth(self, connection: Connection) -> None:
        # A sender that is short of data, or that holds back on purpose, says nothing of a lower bandwidth.
        is_limited = connection.app_limited or self._state == "probe_rtt"
        if is_limited and connection.delivery_bps < self._bandwidth_bps:
            return
        if connection.new_round:
            self._rates_bps.append(0.0)
            if self._bandwidth_bps >= 1.25 * self._full_bps:
                self._full_bps, self._flat_rounds = self._bandwidth_bps, 0
            elif not is_limited:
                self._flat_rounds += 1
        if connection.delivery_bps > self._rates_bps[-1]:
            self._rates_bps[-1] = connection.delivery_bps
            self._bandwidth_bps = max(self._rates_bps)

    def _change_state(self, connection: Connection, bdp: float, rtt_is_stale: bool) -> None:
        now_s, in_flight = connection.now_s, connection.in_flight
        if self._state == "startup" and self._flat_rounds >= 3:
            self._state, self.threshold = "drain", bdp
        if self._state == "drain" and in_flight <= bdp:
            self._state, self._phase, self._phase_start_s = "probe_bw", 2, now_s
        if self._state == "probe_bw":
            gain, is_over = self.CYCLE[self._phase], now_s - self._phase_start_s > self._min_rtt_s
            if gain > 1:
                is_over &= in_flight >= gain * bdp or connection.recovering or connection.app_limited
            if is_over or (gain < 1 and in_flight <= bdp):
                self._phase, self._phase_start_s = (self._phase + 1) % len(self.CYCLE), now_s
        if rtt_is_stale and self._state != "probe_rtt":
            self._state, self._probe_rtt_end_s, self._window_before = "probe_rtt", None, self.window
        if self._state == "probe_rtt":
            if self._probe_rtt_end_s is None and in_flight <= self.LEAST:
                self._probe_rtt_end_s = now_s + max(self.PROBE_RTT_S, self._min_rtt_s)
            elif self._probe_rtt_end_s is not None and now_s >= self._probe_rtt_end_s:
                self._state = "startup" if self.threshold == math.inf else "probe_bw"
                self._phase, self._phase_start_s, self._rtt_seen_s = 2, now_s, now_s


CONTROLS: dict[str, type[CongestionControl]] = {"reno": CongestionControl, "cubic": Cubic, "prague": Prague, "bbr": Bbr}
