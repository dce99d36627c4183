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
        "Which solver lowers the energy. prox-lp takes steps on its LP relaxation, from --start; "
        "prox-lp-l drops unused labels, and prox-lp-acc settled pixels too. The rest are the "
        "paper's baselines.",
        choices=("prox-lp-acc", "prox-lp-l", "prox-lp", "mean-field", "dc-neg", "qp", "sg-lp"),
        group="Solver",
    )
    iterations: int | None = parameter(
        int,
        AUTO,
        "Outer steps of the solver; more is slower and lowers the energy. Auto is 5 for "
        "mean-field, sg-lp and after a mean-field start, and otherwise 10.",
        metavar="N",
        minimum=0,
        maximum=100_000,
        group="Solver",
    )
    label_tree: str | None = parameter(
        str,
        None,
        "Groups of labels that are cheaper to confuse, as in '8,12=0.3 8,12,13=0.6'. Two labels "
        "cost as much as their smallest common group, or 1. Groups nest or are apart.",
        metavar="GROUPS",
        convert=checked_tree,
        accepts="str | Mapping[Any, float]",
    )
    compatibility: list[list[float]] | None = parameter(
        list,
        None,
        "For mean-field: the cost of each pair of labels, a symmetric matrix such as "
        "'[[0,1,2],[1,0,1],[2,1,0]]'.",
        metavar="MATRIX",
        convert=checked_matrix,
        accepts="ArrayLike",
    )
    start: str = parameter(
        str,
        "mean-field",
        "What the LP solvers start from. They never end above it, and by default change few of its "
        "labels.",
        choices=("dc-neg", "mean-field", "qp", "unary"),
        group="LP solvers",
    )
    start_iterations: int = parameter(
        int, 20, "Steps of that start.", metavar="N", minimum=0, maximum=100_000, group="LP solvers"
    )
    proximal_step: float | None = parameter(
        float,
        AUTO,
        "λ of PROX-LP. Larger steps go further, but need more Frank-Wolfe steps. Auto is 1.8 over "
        "the mean sum of a pixel's pairwise weights, and at most 1.",
        metavar="LAMBDA",
        minimum=1e-9,
        maximum=1e6,
        group="LP solvers",
    )
    frank_wolfe_steps: int = parameter(
        int,
        2,
        "Inner steps of each proximal step.",
        metavar="N",
        minimum=1,
        maximum=100_000,
        group="LP solvers",
    )
    momentum: bool = parameter(
        bool, True, "Extrapolate between proximal steps.", group="LP solvers"
    )
    label_threshold: float = parameter(
        float,
        0.01,
        "prox-lp-l, prox-lp-acc and sg-lp drop a label whose score is below this everywhere. "
        "mean-field drops one whose score has vanished. 0 keeps every label.",
        metavar="SCORE",
        minimum=0,
        maximum=1,
        group="LP solvers",
    )
    pixel_threshold: float = parameter(
        float,
        0.95,
        "A pixel is uncertain while its best score is below this. Larger frees more pixels in "
        "prox-lp-acc.",
        metavar="SCORE",
        minimum=0,
        maximum=1,
        group="LP solvers",
    )
    max_uncertain: float = parameter(
        float,
        0.1,
        "The largest share of the pixels that prox-lp-acc keeps free.",
        metavar="SHARE",
        minimum=0,
        maximum=1,
        group="LP solvers",
    )
    full_iterations: int = parameter(
        int,
        1,
        "How many of prox-lp-acc's steps run on every pixel.",
        metavar="N",
        minimum=0,
        maximum=100_000,
        group="LP solvers",
    )
    polish: int | None = parameter(
        int,
        AUTO,
        "At most this many steps of iterated conditional modes (ICM) on the rounded LP solution. "
        "0 is the paper's rounding. Auto is 20, or 5 on blocks.",
        metavar="N",
        minimum=0,
        maximum=100_000,
        group="LP solvers",
    )

    def __post_init__(self) -> None:
        if self.compatibility is not None and self.label_tree is not None:
            raise ParameterError("give --label-tree or --compatibility, not both")


@dataclass(frozen=True, kw_only=True)
class DenseCRFParameters(SolverParameters):
    unary_kind: str = parameter(
        str,
        "energies",
        "What the unary holds: the costs φ themselves, or scores whose -log they are.",
        choices=("energies", "logits", "probabilities"),
    )
