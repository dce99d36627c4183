"""The values of ``label_tree`` and ``compatibility``, as users may write them."""

import itertools
import json
import math
import operator
import re
from collections.abc import Mapping
from typing import Any

MAX_COST = 1e6
MAX_GROUPS = 4096
_GROUP = re.compile(r"(-?\d++(?:\s*+,\s*+-?\d++)*+)\s*+=\s*+([^\s;]++)[\s;]*+")
_TREE = re.compile(rf"(?:{_GROUP.pattern})*")


def parse_tree(value: Any) -> dict[frozenset[int], float]:
    """The cost of each group, from text such as "8,12=0.3 8,12,13=0.6" or {(8, 12): 0.3}."""
    if isinstance(value, str) and _TREE.fullmatch(value.strip()):
        pairs = [(list(map(int, ids.split(","))), cost) for ids, cost in _GROUP.findall(value)]
    elif isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        raise ValueError(f"write groups of labels as in '8,12=0.3 8,12,13=0.6', not {value!r:.60}")
    if len(pairs) > MAX_GROUPS:
        raise ValueError(f"a tree may have at most {MAX_GROUPS} groups")
    groups = {frozenset(map(operator.index, ids)): float(cost) for ids, cost in pairs}
    if len(groups) < len(pairs):
        raise ValueError("a group is given twice")
    for group, cost in groups.items():
        if len(group) < 2 or not 0 <= cost <= 1:
            raise ValueError(f"group {_text(group)} needs two labels or more, and a cost of 0 to 1")
    for small, large in itertools.combinations(sorted(groups, key=len), 2):
        if small & large and not small < large:
            raise ValueError(f"groups {_text(small)} and {_text(large)} overlap without nesting")
        if small < large and groups[small] > groups[large]:
            raise ValueError(f"group {_text(small)} costs more than {_text(large)}, which holds it")
    return groups


def checked_tree(value: Any) -> str | None:
    return " ".join(f"{_text(group)}={cost}" for group, cost in parse_tree(value).items()) or None


def checked_matrix(value: Any) -> list[list[float]]:
    """A square, symmetric, finite matrix, from nested sequences or the same as JSON text."""
    try:
        rows = json.loads(value) if isinstance(value, str) else value
        matrix = [[float(cost) for cost in row] for row in rows]
    except (ValueError, TypeError, RecursionError):
        raise ValueError("write a matrix of numbers as in '[[0,1],[1,0]]'") from None
    if not matrix or any(len(row) != len(matrix) for row in matrix):
        raise ValueError("the matrix must be square, with a row for each label")
    for i, j in itertools.combinations_with_replacement(range(len(matrix)), 2):
        if not abs(matrix[i][j]) <= MAX_COST:
            raise ValueError(f"entry ({i}, {j}) must be from {-MAX_COST:g} to {MAX_COST:g}")
        if not math.isclose(matrix[i][j], matrix[j][i], rel_tol=1e-6, abs_tol=1e-9):
            raise ValueError(f"the matrix must be symmetric, and is not at ({i}, {j})")
    return matrix


def _text(group: frozenset[int]) -> str:
    return ",".join(map(str, sorted(group)))
