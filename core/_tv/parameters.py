"""The parameters of a fit to a signal."""

from dataclasses import dataclass
from typing import ClassVar

from .._common.parameters import AUTO, Parameters, parameter, several

MODELS = ("l2", "l1", "truncated")
MAX_BREAKPOINTS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class SignalParameters(Parameters):
    presets: ClassVar[str] = "signal"

    model: str = parameter(
        str,
        "l2",
        "l2 suits Gaussian noise, l1 ignores outliers, truncated keeps steps whole. That is l2 "
        "with a cap on the cost of a jump.",
        choices=MODELS,
    )
    weight: float | None = parameter(
        float,
        AUTO,
        "The cost of a unit of jump; larger gives fewer, longer segments. In the signal's units, "
        "or for l1 in samples: spikes narrower than twice the weight go.",
        metavar="W",
        minimum=0,
    )
    truncation: float | None = parameter(
        float,
        AUTO,
        "For the truncated model: jumps above this size, in the signal's units, all cost the same; "
        "smaller gives more and sharper steps.",
        metavar="C",
        minimum=0,
        infinite=True,
    )
    noise: float | None = parameter(
        float,
        AUTO,
        "The noise's long-run standard deviation, for the automatic weight and truncation. For "
        "independent noise, that is its standard deviation.",
        metavar="STD",
        minimum=0,
        group="Noise",
        former=AUTO,
    )
    noise_profile: tuple[float, ...] | None = parameter(
        tuple,
        AUTO,
        "Rising rows from 0, each with the factor on the noise from there on; 0,1 is even noise. "
        "Auto measures it for l2 and truncated with an automatic weight.",
        metavar="ROW,FACTOR,...",
        group="Noise",
        former=AUTO,
        **several(0, 1e12),
    )
    max_breakpoints: int = parameter(
        int,
        MAX_BREAKPOINTS,
        "For the truncated model: give up when a message of the exact solver has more breakpoints.",
        metavar="N",
        minimum=1,
        maximum=1e9,
    )
