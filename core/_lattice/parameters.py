"""The parameters of the lattice's filters."""

from dataclasses import dataclass

from .._common.parameters import AUTO, Parameters, parameter

MAX_WEIGHT = 1e6
NORMALIZATIONS = ("symmetric", "none")


@dataclass(frozen=True, kw_only=True)
class FilterParameters(Parameters):
    ordered_filter: str | None = parameter(
        str,
        AUTO,
        "How the LP solvers compare scores: by bin, or, far more slowly, exactly. Auto is "
        "divide-and-conquer for sg-lp and binned for the others.",
        choices=("binned", "exact", "divide-and-conquer"),
        group="LP solvers",
    )
    bins: int = parameter(
        int,
        8,
        "Levels of the binned filter. More is finer; the time steps up past 8 and each further 16.",
        metavar="H",
        minimum=2,
        maximum=1024,
        group="LP solvers",
    )
