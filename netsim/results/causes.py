"""What each value of the column `cause` means, in words."""

from typing import NamedTuple


class Cause(NamedTuple):
    phrase: str  # follows "because of"
    meaning: str
    remedy: str


CAUSES = {
    "coverage": Cause(
        "a weak signal",
        "The signal is too weak for the target.",
        "Add or move a site, raise the power, or use a lower frequency.",
    ),
    "interference": Cause(
        "interference from other cells",
        "Other cells on the same frequency spoil the link.",
        "Less overlap between the cells may help: narrower or more tilted antennas, fewer sites on one frequency, or "
        "frequency reuse (bands= of the Network).",
    ),
    "congestion": Cause(
        "congestion",
        "The cell has too few resources for all that is asked of it, throughout or in bursts.",
        "Add bandwidth or cells, give this direction more slots, or lower the load.",
    ),
    "not scheduled": Cause(
        "the scheduler's choices",
        "The cell could have met the target, but its scheduler served other traffic or left resources unused.",
        "Try another scheduler, or other settings of this one.",
    ),
    "errors": Cause(
        "transmission errors",
        "Transmissions failed, and were sent again too late or not at all.",
        "Send at safer rates (a lower target_bler of the Service), or repeat what fails (rlc=RlcAM()) if the delay "
        "budget has room for it.",
    ),
    "handover": Cause(
        "handovers",
        "The UE had no cell during a handover, or after its link had failed.",
        "Shorten the handover's interruption_s, or make handovers rarer with more hysteresis.",
    ),
    "access": Cause(
        "waiting for a chance to send",
        "Packets waited for a scheduling request, a grant, or a slot in their direction.",
        "Use a configured grant, a shorter sr_period_s, or a TDD pattern that changes direction more often.",
    ),
}
