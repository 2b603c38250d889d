"""All of Pace's parameters. benchmarks/schedulers/ablation.py measures what the mechanisms behind them gain."""

from typing import NamedTuple


class Parameters(NamedTuple):
    """They were chosen on the random cases of seed 0, and on six drops of each case of the suite.

    Attributes:
        tolerance: How far a flow may fall behind, as a share of its window or of the time that it has left. A window
            is met by 90% of its bits, so it tolerates a tenth.
        least_tolerance_s: The least that this is. A flow then finishes early by more than a HARQ round trip, and can
            repeat a failed block.
        least_uplink_tolerance_s: The same in the uplink, where a UE at its power limit cannot catch up in a burst.
        aim: The share of its tolerance that a flow should use. The rest is kept for fades.
        gain: The rise of the log price over one whole tolerance. It is low, so that a flow waits for good RBs.
        danger: From this share of the tolerance on, waiting risks the target.
        danger_gain: The further rise of the log price for each tolerance from there on.
        deadline_gain: The log price of a packet that has used half of its delay budget.
        highest_log_price: All flows share this ceiling. So in an overload the weak fall behind, and not the strong.
        spare_load: Flows that no quota needs, or that can no longer be satisfied, are served up to this share of
            the cell. The rest lets the others catch up.
        spare_log_price: The most by which the log price of such a flow exceeds its base, so that the others win.
        hysteresis: An admitted flow ranks as cheaper by this share. Swapping two flows may fail both.
        review_s: The time between two admissions. It is short beside a window, and long beside a TTI.
        memory_s: The time constant of what an RB has brought a flow. It spans several fades at walking speed.
        forecast_rbs: The CSI weighs as much as so many RBs of that experience, and so takes over when a flow has
            not been served for a while.
        horizon_s: A flow with no known end is expected to stay for as long again as it has, and at least this long.
    """

    tolerance: float = 0.1
    least_tolerance_s: float = 0.02
    least_uplink_tolerance_s: float = 0.05
    aim: float = 0.4
    gain: float = 1.0
    danger: float = 0.7
    danger_gain: float = 8.0
    deadline_gain: float = 0.3
    highest_log_price: float = 7.0
    spare_load: float = 0.9
    spare_log_price: float = 0.5
    hysteresis: float = 0.15
    review_s: float = 0.02
    memory_s: float = 0.2
    forecast_rbs: float = 10.0
    horizon_s: float = 1.0
