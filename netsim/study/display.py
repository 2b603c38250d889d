"""The progress bar and other temporary text, in a terminal or in a notebook without widgets."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

REFRESH_S = 0.25
BAR = 30
# In a pipe or a file, a line is printed after each `LINE_STEP` of the work, but within these times of the last line.
LINE_STEP, SOONEST_LINE_S, LATEST_LINE_S = 0.1, 1.0, 300.0
Show = Callable[[str], None]


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


@contextmanager
def transient_text() -> Iterator[Show | None]:
    """Yields a function that shows a text in place of the last one, or None outside a terminal or notebook.

    The text is erased at the end.
    """
    if _in_notebook():
        display = sys.modules["IPython.display"].display if "IPython.display" in sys.modules else None
        handle = display({"text/plain": ""}, raw=True, display_id=True) if display else None
        try:
            yield handle and (lambda text: handle.update({"text/plain": text}, raw=True))
        finally:
            if handle:
                handle.update({"text/plain": ""}, raw=True)
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        with Live(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False) as live:
            yield lambda text: live.update(Text(text, no_wrap=True), refresh=True)
    else:
        yield None


@contextmanager
def progress(total: int, finished: Callable[[], int]) -> Iterator[Path]:
    """Show a bar over `total` runs, or an occasional line in a pipe. Yields the folder for each `ProgressFile`."""
    with transient_text() as show, TemporaryDirectory(prefix="netsim-", ignore_cleanup_errors=True) as name:
        folder, stop, start = Path(name), threading.Event(), monotonic()

        def watch() -> None:
            share = printed_share = printed_s = 0.0
            while not stop.wait(REFRESH_S):
                share = min(max(share, (finished() + _partial_runs(folder)) / total), 1)
                elapsed_s = monotonic() - start
                state = _state(share, f"{finished()}/{total} runs", elapsed_s)
                if show is not None:
                    show(f"Simulating {'█' * int(share * BAR):·<{BAR}} {state}")
                elif elapsed_s - printed_s >= (SOONEST_LINE_S if share - printed_share >= LINE_STEP else LATEST_LINE_S):
                    printed_share, printed_s = share, elapsed_s
                    print(f"netsim: {state.strip()}", file=sys.stderr, flush=True)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield folder
        finally:
            stop.set()
            watcher.join()


class ProgressFile:
    """A file through which any process of this machine tells the progress bar how far its run is."""

    def __init__(self, folder: Path) -> None:
        self._path, self._next = folder / str(os.getpid()), monotonic() + REFRESH_S

    def update(self, share: Callable[[], float]) -> None:
        if monotonic() >= self._next:
            self._next = monotonic() + REFRESH_S
            with suppress(OSError):
                self._path.write_text(str(share()))

    def close(self) -> None:
        self._path.unlink(missing_ok=True)


def _partial_runs(folder: Path) -> float:
    """The sum of the completed shares of all unfinished runs."""
    total = 0.0
    for path in folder.iterdir():
        with suppress(OSError, ValueError):
            total += float(path.read_text())
    return total


def _state(share: float, count: str, elapsed_s: float) -> str:
    left = f", about {elapsed_s * (1 - share) / share:.0f} s left" if share > 0.02 else ""
    return f"{share:4.0%}  {count}{left}"
