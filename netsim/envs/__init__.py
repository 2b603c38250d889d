"""Environments for learning schedulers. Importing this registers `netsim/Priorities-v0` and `netsim/Slices-v0`."""

try:
    import gymnasium
    import pettingzoo  # noqa: F401
except ImportError as error:
    raise ImportError(
        f"netsim.envs needs {error.name}. Install the extra with `pip install '.[rl]'` in netsim's folder, "
        "or `pip install gymnasium pettingzoo`."
    ) from error

from netsim.envs.cells import CellsEnv
from netsim.envs.policy import Policy
from netsim.envs.rewards import Step
from netsim.envs.single import PrioritiesEnv, SlicesEnv

__all__ = ["CellsEnv", "Policy", "PrioritiesEnv", "SlicesEnv", "Step"]

gymnasium.register("netsim/Priorities-v0", "netsim.envs:PrioritiesEnv")
gymnasium.register("netsim/Slices-v0", "netsim.envs:SlicesEnv")
