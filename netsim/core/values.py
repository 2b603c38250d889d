"""Settings as dataclasses whose annotations are checked on construction."""

import dataclasses
import reprlib
from functools import cache
from typing import Annotated, Any, ClassVar, Self, cast, get_type_hints

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import core_schema

from netsim.core.checks.arguments import Spellchecked, check_names
from netsim.core.checks.units import warn_of_unit
from netsim.core.errors import InputError
from netsim.core.warning import keep_warnings_with

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]
Probability = Annotated[float, Field(gt=0, lt=1, allow_inf_nan=False)]
Decibels = Annotated[float, Field(ge=-200, le=200, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0)]
PositiveCount = Annotated[int, Field(ge=1)]


@cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(hint)


@cache
def _hints(cls: type) -> dict[str, Any]:
    # Users' subclasses may have annotations that cannot be resolved in a worker; ours always can.
    own = next(base for base in cls.__mro__ if base.__module__.startswith("netsim."))
    return get_type_hints(own, include_extras=True)


def checked(name: str, value: Any, hint: Any) -> Any:
    """`value` converted to the type `hint`, or an error that names it."""
    try:
        return _adapter(hint).validate_python(value)
    except ValidationError as error:
        expectations = (problem["msg"].removeprefix("Input should ") for problem in error.errors())
        wanted = " or ".join(list(dict.fromkeys(expectations))[:3])
        raise InputError(f"{name}={reprlib.repr(value)} is not valid: it should {wanted}.") from None


class Value(Spellchecked):
    """Base of the settings dataclasses."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        keep_warnings_with(self)
        hints = _hints(cast(Any, type(self)))
        for field in dataclasses.fields(self):
            if field.init and field.name in hints:
                name = f"{type(self).__name__}: {field.name}"
                self._set(field.name, checked(name, getattr(self, field.name), hints[field.name]))
                warn_of_unit(type(self).__name__, field.name, getattr(self, field.name))
        self._check()

    def _check(self) -> None:
        """Refuse combinations of fields that are valid one by one."""

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        names = [field.name for field in dataclasses.fields(self) if field.init]
        check_names(f"{type(self).__name__} field", changes, names)
        return dataclasses.replace(self, **changes)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        # A nested value checked itself when it was built.
        return core_schema.is_instance_schema(cls)


def plain_signatures(*exported: Any) -> None:
    """Take the constraints out of the signatures that `help` shows. The checks read the classes' own annotations."""
    for kind in exported:
        if isinstance(kind, type) and issubclass(kind, Value) and dataclasses.is_dataclass(kind):
            kind.__init__.__annotations__ = get_type_hints(kind.__init__)
