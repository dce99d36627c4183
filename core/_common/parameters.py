"""Declare a parameter once; its option, config key, keyword and report entry follow.

Nothing here imports NumPy, and neither may the modules that declare parameters: ``--help``
loads them.
"""

import contextlib
import dataclasses
import inspect
import math
import numbers
import os
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self, TypeVar

from .config import load_config
from .errors import ParameterError
from .names import option_name, suggestion
from .threads import thread_count

AUTO = "auto"
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    tuple: "a number or several",
    list: "a matrix",
}
_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Spec:
    """The type, range and help of one parameter.

    `group` is its heading in ``--help``. `accepts` is the type that `convert` takes, as source
    text. `former` is for a parameter that came after a release: the value that gives what that
    release did, which a report without the key gets. It is `AUTO` if the value played no part.
    """

    kind: type
    default: Any = None
    help: str = ""
    metavar: str | None = None
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()
    auto: bool = False
    infinite: bool = False
    convert: Callable[[Any], Any] | None = None
    accepts: str | None = None
    group: str = "Model"
    former: Any = None
    # On the command line, the option may be given more than once.
    repeats: bool = False

    def annotation(self) -> str:
        """The keyword's type, as source text. None leaves the value to the config."""
        words = ", ".join(f'"{each}"' for each in [*self.choices, *[AUTO] * self.auto])
        kinds = [] if self.choices else [self.accepts or self.kind.__name__]
        return " | ".join([*kinds, *[f"Literal[{words}]"] * bool(words), "None"])

    def allowed(self) -> str:
        """The legal values, in words."""
        if self.choices:
            return "one of " + ", ".join([*self.choices, *[AUTO] * self.auto])
        words = _KINDS[self.kind]
        if self.maximum < math.inf:
            words += f" from {self.minimum:g} to {self.maximum:g}"
        elif self.minimum > -math.inf:
            words += f" of {self.minimum:g} or more"
        return words + ", or inf" * self.infinite + ", or auto" * self.auto

    def check(self, name: str, value: Any, *, option: bool = True) -> Any:
        """The value as its declared type; ``auto`` becomes None. Numbers may come as text.

        An error names the command-line `option` too, unless there is none.
        """
        if self.auto and isinstance(value, str) and value == AUTO:
            return None
        label = f"{name} (--{option_name(name)})" if option else name
        try:
            return self.convert(value) if self.convert else self._parse(value)
        except (ValueError, TypeError, OverflowError) as error:
            if isinstance(error, ParameterError) and str(error).startswith(label):
                raise
            if self.convert:
                raise ParameterError(f"{label}: {error}") from error
            raise ParameterError(f"{label} must be {self.allowed()}, not {value!r:.60}") from None

    def _parse(self, value: Any) -> Any:
        if getattr(value, "shape", None) == ():
            value = value.item()
        if self.kind in (bool, str):
            if not isinstance(value, self.kind) or (self.choices and value not in self.choices):
                raise ValueError
            return value
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise TypeError
        number = float(value)
        if self.infinite and number == math.inf:
            return number
        if not (math.isfinite(number) and self.minimum <= number <= self.maximum):
            raise ValueError
        if self.kind is int and not number.is_integer():
            raise ValueError
        return self.kind(number)


def parameter(kind: type, default: Any, help: str, **details: Any) -> Any:
    """Declare a field of a `Parameters` class; `details` are the other fields of `Spec`.

    With ``auto=True``, or a default of `AUTO`, users may say ``auto`` and the field is then None
    until the call chooses a value. `convert` replaces the check, for a structured value; it raises
    ValueError with the cause, and returns something that JSON can hold and that it accepts again.
    """
    details.setdefault("auto", default == AUTO)
    spec = Spec(kind=kind, default=default, help=help, **details)
    return dataclasses.field(default=None if default == AUTO else default, metadata={"spec": spec})


def as_stored_parameter(group: str) -> Any:
    """For a call whose command reads images. Version 0.1.0 took all files in this way."""
    return parameter(
        bool,
        False,
        "Take the files' arrays as they are stored, whatever they say of their place in the world, "
        "of missing samples and of a scale for the values. Arrays in Python say none of that.",
        group=group,
        former=True,
    )


def several(minimum: float, maximum: float) -> dict[str, Any]:
    """The details of a parameter that is one number or several: a sequence, or text with commas."""
    spec = Spec(kind=float, minimum=minimum, maximum=maximum)

    def convert(value: Any) -> tuple[float, ...]:
        value = value.tolist() if hasattr(value, "tolist") else value
        items = value.split(",") if isinstance(value, str) else value
        items = items if isinstance(items, list | tuple) else [items]
        with contextlib.suppress(ParameterError):
            if items:
                return tuple(spec.check("", each) for each in items)
        raise ValueError(f"expected numbers from {minimum:g} to {maximum:g}, not {value!r:.60}")

    return {"convert": convert, "accepts": "ArrayLike"}


def rows_of(minimum: float, maximum: float) -> dict[str, Any]:
    """The details of a parameter that is rows of `several`; in text, semicolons part the rows."""
    row = several(minimum, maximum)["convert"]

    def convert(value: Any) -> tuple[tuple[float, ...], ...]:
        value = value.tolist() if hasattr(value, "tolist") else value
        rows = value.split(";") if isinstance(value, str) else [value]
        if isinstance(value, list | tuple) and value and hasattr(value[0], "__len__"):
            rows = list(value)
        return tuple(map(row, rows))

    return {"convert": convert, "accepts": "ArrayLike"}


def rounded(value: float) -> float:
    """An automatic value, short enough to read in a report and to type again."""
    return float(f"{value:.3g}")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Base of each call's parameters. `presets` names its folder in ``configs``."""

    presets: ClassVar[str]

    threads: int = parameter(
        int,
        AUTO,
        "Threads to use; auto is every CPU this process may use. The result is the same for any.",
        metavar="N",
        minimum=1,
        maximum=1024,
        group="General",
    )

    @classmethod
    @cache
    def specs(cls) -> Mapping[str, Spec]:
        """Each parameter by name: the subject's own first, the common ones last."""
        fields = sorted(dataclasses.fields(cls), key=lambda field: field.name == "threads")
        return {field.name: field.metadata["spec"] for field in fields}

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        specs = cls.specs()
        for name in values:
            if name not in specs:
                raise ParameterError(f"unknown parameter {name!r}: {suggestion(name, specs)}")
        return {name: specs[name].check(name, value) for name, value in values.items()}

    @classmethod
    def in_config(cls, config: str | os.PathLike[str] | None) -> dict[str, Any]:
        """The checked values that a preset, a TOML file or a report sets."""
        name = "default" if config is None else config
        former = {key: spec.former for key, spec in cls.specs().items()}
        return load_config(name, cls.presets, former, cls.checked)

    @classmethod
    def resolve(cls, config: str | os.PathLike[str] | None, options: Mapping[str, Any]) -> Self:
        """The defaults, overlaid by the config, overlaid by the options that are not None."""
        values = cls.in_config(config)
        values |= cls.checked({name: each for name, each in options.items() if each is not None})
        values["threads"] = thread_count(values.get("threads"))
        return cls(**values)

    def as_dict(self) -> dict[str, Any]:
        """The values by keyword, fit to be passed back to the call."""
        return {name: getattr(self, name) for name in self.specs()}


def keywords_from(parameters: type[Parameters]) -> Callable[[_Function], _Function]:
    """Show the parameters that a call takes as ``**options`` in its signature and docstring.

    Type checkers see them through the `TypedDict` that is generated for it in `keywords`.
    """

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        shown = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        lines = ["", "", "Other Parameters", "----------------"]
        for name, spec in parameters.specs().items():
            kind = inspect.Parameter.KEYWORD_ONLY
            shown.append(inspect.Parameter(name, kind, default=None, annotation=spec.annotation()))
            lines.append(f"{name} : {spec.allowed()}; default {spec.default!r}")
            lines += textwrap.wrap(spec.help, 92, initial_indent="    ", subsequent_indent="    ")
        function.__signature__ = signature.replace(parameters=shown)  # type: ignore[attr-defined]
        function.__doc__ = inspect.cleandoc(function.__doc__ or "") + "\n".join(lines)
        return function

    return decorate
