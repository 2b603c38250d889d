"""What a drop gave."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, NDArray[Any]]


class Measures(NamedTuple):
    """A result as plain arrays: a study's workers never need pandas."""

    totals: dict[str, float]
    tables: dict[str, Columns]


class Result:
    """The figures of one drop; docs/results.md defines every column."""

    def __init__(self, totals: dict[str, float], tables: dict[str, Columns]) -> None:
        self.measures = Measures(totals, tables)

    @property
    def throughput_bps(self) -> float:
        """Of all cells together."""
        return self.measures.totals["throughput_bps"]

    @cached_property
    def totals(self) -> dict[str, float]:
        """The drop as one row: throughput, satisfaction, outage, Jain's index, RB use and so on."""
        return dict(self.measures.totals)

    @cached_property
    def ues(self) -> "pd.DataFrame":
        """A row for each flow."""
        return self._frame("ues")

    @cached_property
    def services(self) -> "pd.DataFrame":
        """A row for each service."""
        return self._frame("services")

    @cached_property
    def cells(self) -> "pd.DataFrame":
        """A row for each cell and direction."""
        return self._frame("cells")

    @cached_property
    def legs(self) -> "pd.DataFrame":
        """A row for each flow and each cell that served it."""
        return self._frame("legs")

    @cached_property
    def delays(self) -> "pd.DataFrame":
        """Each service's histogram of packet delays."""
        return self._frame("delays")

    @cached_property
    def records(self) -> "pd.DataFrame":
        """What the scenario's processes recorded."""
        return self._frame("records")

    @cached_property
    def routes(self) -> "pd.DataFrame":
        """Some points of each moving UE's way, and its first handovers and failures."""
        return self._frame("routes")

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.measures.tables[name])

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{name}={value:.4g}' for name, value in self.measures.totals.items())})"
