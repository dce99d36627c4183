from collections.abc import Callable, Iterable
from typing import Any, TypeVar

_Result = TypeVar("_Result")

THREADED: bool

def parallel_map(
    function: Callable[..., _Result], *iterables: Iterable[Any], threads: int
) -> list[_Result]: ...
