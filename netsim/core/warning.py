"""The one way in which netsim warns."""

import inspect
import warnings

from netsim.core.usercode import is_user_file


def warn(message: str) -> None:
    """Raise a `UserWarning` that points at the user's nearest line, since a line of netsim's tells them nothing."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and not _is_users(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=2 if frame is None else level)


def _is_users(filename: str) -> bool:
    # "<string>" is a dataclass's generated code.
    return filename != "<string>" and is_user_file(filename)
