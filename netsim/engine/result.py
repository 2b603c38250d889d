"""What a drop gave."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, NDArray[Any]]


class Result:
    """The figures of one drop; docs/results.md defines every column."""

    def __init__(self, totals: dict[str, float], tables: dict[str, Columns]) -> None:
        # Plain arrays: a study's workers never need pandas.
        self._totals, self._tables = totals, tables

    @property
    def throughput_bps(self) -> float:
        """Of all cells together."""
        return self._totals["throughput_bps"]

    @cached_property
    def totals(self) -> dict[str, float]:
        """The drop as one row: throughput, satisfaction, outage, Jain's index, RB use and so on."""
        return dict(self._totals)

    @cached_property
    def ues(self) -> "pd.DataFrame":
        return self._frame("ues")

    @cached_property
    def services(self) -> "pd.DataFrame":
        return self._frame("services")

    @cached_property
    def delays(self) -> "pd.DataFrame":
        """Each service's histogram of packet delays."""
        return self._frame("delays")

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._tables[name])

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={value:.4g}' for name, value in self._totals.items())})"
