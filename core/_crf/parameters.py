"""The parameters of the dense CRF's solvers."""

from dataclasses import dataclass

from .._common.errors import ParameterError
from .._common.parameters import AUTO, parameter
from .._lattice.parameters import FilterParameters
from .label_syntax import checked_matrix, checked_tree

LP_SOLVERS = ("prox-lp-acc", "prox-lp-l", "prox-lp", "sg-lp")


@dataclass(frozen=True, kw_only=True)
class SolverParameters(FilterParameters):
    presets = "segment"

    solver: str = parameter(
        str,
        "prox-lp-acc",
        "All lower the same energy. prox-lp takes steps on its LP relaxation, from --start; "
        "prox-lp-l drops unused labels, and prox-lp-acc settled pixels too. The rest are the "
        "paper's baselines.",
        choices=("prox-lp-acc", "prox-lp-l", "prox-lp", "mean-field", "dc-neg", "qp", "sg-lp"),
    )
    iterations: int | None = parameter(
        int,
        AUTO,
        "Outer steps of the solver; more is slower and lowers the energy. Auto is 5 for "
        "mean-field, sg-lp and after a mean-field start, and otherwise 10.",
        metavar="N",
        minimum=0,
        maximum=100_000,
    )
    label_tree: str | None = parameter(
        str,
        None,
        "Groups of labels that are cheaper to confuse, as in '8,12=0.3 8,12,13=0.6'. Two labels "
        "cost as much as their smallest common group, or 1. Groups nest or are apart.",
        metavar="GROUPS",
        convert=checked_tree,
    )
    compatibility: list[list[float]] | None = parameter(
        list,
        None,
        "For mean-field: the cost of each pair of labels, a symmetric matrix such as "
        "'[[0,1,2],[1,0,1],[2,1,0]]'.",
        metavar="MATRIX",
        convert=checked_matrix,
    )
    start: str = parameter(
        str,
        "mean-field",
        "What the LP solvers start from. They never end above it, and by default change few of its "
        "labels.",
        choices=("dc-neg", "mean-field", "qp", "unary"),
    )
    start_iterations: int = parameter(
        int, 20, "Steps of that start.", metavar="N", minimum=0, maximum=100_000
    )
    proximal_step: float | None = parameter(
        float,
        AUTO,
        "λ of PROX-LP. Larger steps go further, but need more Frank-Wolfe steps. Auto follows "
        "the pull on a pixel.",
        metavar="LAMBDA",
        minimum=1e-9,
        maximum=1e6,
    )
    frank_wolfe_steps: int = parameter(
        int, 2, "Inner steps of each proximal step.", metavar="N", minimum=1, maximum=100_000
    )
    momentum: bool = parameter(bool, True, "Extrapolate between proximal steps.")
    label_threshold: float = parameter(
        float,
        0.01,
        "prox-lp-l, prox-lp-acc and sg-lp drop a label whose score is below this everywhere. "
        "mean-field drops one whose score has vanished. 0 keeps every label.",
        metavar="SCORE",
        minimum=0,
        maximum=1,
    )
    pixel_threshold: float = parameter(
        float,
        0.95,
        "A pixel is uncertain while its best score is below this. Larger frees more pixels in "
        "prox-lp-acc.",
        metavar="SCORE",
        minimum=0,
        maximum=1,
    )
    max_uncertain: float = parameter(
        float,
        0.1,
        "The largest share of the pixels that prox-lp-acc keeps free.",
        metavar="SHARE",
        minimum=0,
        maximum=1,
    )
    full_iterations: int = parameter(
        int,
        1,
        "How many of prox-lp-acc's steps run on every pixel.",
        metavar="N",
        minimum=0,
        maximum=100_000,
    )
    polish: int = parameter(
        int,
        20,
        "At most this many steps of iterated conditional modes (ICM) on the rounded LP solution. "
        "0 is the paper's rounding.",
        metavar="N",
        minimum=0,
        maximum=100_000,
    )

    def __post_init__(self) -> None:
        if self.compatibility is not None and self.label_tree is not None:
            raise ParameterError("give --label-tree or --compatibility, not both")
