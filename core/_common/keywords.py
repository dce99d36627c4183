"""The calls' keywords, for editors and type checkers.

`make generate` writes this file from each subject's ``parameters.py``. Do not edit it.
"""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike


class SegmentKeywords(TypedDict, total=False):
    strength: float | None
    unary_kind: (
        Literal[
            "probabilities", "logits", "energies", "labels", "scribbles", "similarities", "auto"
        ]
        | None
    )
    task: Literal["semantic", "instances", "multi-label", "auto"] | None
    background: float | Literal["none"] | Literal["auto"] | None
    unary_fit: Literal["stretch", "pad", "letterbox", "auto"] | None
    unary_order: Literal["same", "reversed", "auto"] | None
    unary_alignment: Literal["centers", "corners", "stride", "ends", "auto"] | None
    spatial_std: float | Literal["auto"] | None
    spatial_weight: float | Literal["auto"] | None
    bilateral_std: float | Literal["auto"] | None
    color_std: float | Literal["auto"] | None
    bilateral_weight: float | Literal["auto"] | None
    normalization: Literal["symmetric", "none"] | None
    coarseness: float | Literal["auto"] | None
    guide_weight: float | Literal["auto"] | None
    color_model_weight: float | Literal["auto"] | None
    propagation: float | Literal["auto"] | None
    detail_weight: float | Literal["auto"] | None
    block_size: int | Literal["auto"] | None
    spacing: ArrayLike | Literal["auto"] | None
    intensity_range: float | Literal["auto"] | None
    max_channels: int | Literal["auto"] | None
    probability_scale: float | Literal["auto"] | None
    void_label: int | Literal["none"] | Literal["auto"] | None
    label_axis: int | Literal["auto"] | None
    as_stored: bool | None
    ordered_filter: Literal["binned", "exact", "divide-and-conquer", "auto"] | None
    bins: int | None
    solver: (
        Literal["prox-lp-acc", "prox-lp-l", "prox-lp", "mean-field", "dc-neg", "qp", "sg-lp"] | None
    )
    iterations: int | Literal["auto"] | None
    label_tree: str | Mapping[Any, float] | None
    compatibility: ArrayLike | None
    start: Literal["dc-neg", "mean-field", "qp", "unary"] | None
    start_iterations: int | None
    proximal_step: float | Literal["auto"] | None
    frank_wolfe_steps: int | None
    momentum: bool | None
    label_threshold: float | None
    pixel_threshold: float | None
    max_uncertain: float | None
    full_iterations: int | None
    polish: int | Literal["auto"] | None
    threads: int | Literal["auto"] | None


class DenseCRFKeywords(TypedDict, total=False):
    ordered_filter: Literal["binned", "exact", "divide-and-conquer", "auto"] | None
    bins: int | None
    solver: (
        Literal["prox-lp-acc", "prox-lp-l", "prox-lp", "mean-field", "dc-neg", "qp", "sg-lp"] | None
    )
    iterations: int | Literal["auto"] | None
    label_tree: str | Mapping[Any, float] | None
    compatibility: ArrayLike | None
    start: Literal["dc-neg", "mean-field", "qp", "unary"] | None
    start_iterations: int | None
    proximal_step: float | Literal["auto"] | None
    frank_wolfe_steps: int | None
    momentum: bool | None
    label_threshold: float | None
    pixel_threshold: float | None
    max_uncertain: float | None
    full_iterations: int | None
    polish: int | Literal["auto"] | None
    unary_kind: Literal["energies", "logits", "probabilities"] | None
    threads: int | Literal["auto"] | None


class DenoiseKeywords(TypedDict, total=False):
    model: Literal["l2", "l1", "truncated"] | None
    strength: float | None
    weight: float | Literal["auto"] | None
    truncation: float | Literal["auto"] | None
    wiener: Literal["none", "dct", "grouped", "auto"] | None
    solver: Literal["sor", "dual", "primal-dual", "auto"] | None
    tolerance: float | None
    max_sweeps: int | None
    nonconvex_sweeps: int | None
    noise: float | Literal["auto"] | None
    noise_kind: Literal["white", "correlated", "jpeg", "auto"] | None
    noise_spectrum: ArrayLike | Literal["auto"] | None
    edge_aware: bool | Literal["auto"] | None
    keep_slopes: float | Literal["auto"] | None
    diagonals: bool | None
    color_axes: Literal["opponent", "separate", "auto"] | None
    channel_weights: ArrayLike | Literal["auto"] | None
    photon_noise: bool | Literal["auto"] | None
    photon_levels: ArrayLike | Literal["auto"] | None
    noise_curve: ArrayLike | Literal["auto"] | None
    bayer: bool | Literal["auto"] | None
    fill_impulses: bool | Literal["auto"] | None
    impulse_levels: ArrayLike | Literal["auto"] | None
    hot_pixels: float | Literal["auto"] | None
    fill_values: bool | Literal["auto"] | None
    spacing: ArrayLike | Literal["auto"] | None
    slices: bool | None
    slice_correlation: float | Literal["auto"] | None
    as_stored: bool | None
    threads: int | Literal["auto"] | None


class DeblurKeywords(TypedDict, total=False):
    model: Literal["l2", "poisson", "auto"] | None
    strength: float | None
    weight: float | Literal["auto"] | None
    wiener: Literal["none", "dct", "auto"] | None
    diagonals: bool | None
    color_axes: Literal["opponent", "separate", "auto"] | None
    channel_weights: ArrayLike | Literal["auto"] | None
    psf_background: float | Literal["auto"] | None
    psf_center: Literal["middle", "centroid", "auto"] | None
    psf_scale: ArrayLike | Literal["auto"] | None
    tolerance: float | Literal["auto"] | None
    max_sweeps: int | None
    noise: ArrayLike | Literal["auto"] | None
    detail: ArrayLike | Literal["auto"] | None
    amount: float | Literal["auto"] | None
    offset: ArrayLike | Literal["auto"] | None
    brightness: ArrayLike | Literal["auto"] | None
    saturation: float | Literal["auto"] | None
    fill_values: bool | None
    spacing: ArrayLike | Literal["auto"] | None
    slices: bool | Literal["auto"] | None
    as_stored: bool | None
    threads: int | Literal["auto"] | None


class StereoKeywords(TypedDict, total=False):
    min_disparity: int | Literal["auto"] | None
    max_disparity: int | Literal["auto"] | None
    weight: float | None
    truncation: float | None
    solver: Literal["message-passing", "lagrangian", "continuous"] | None
    iterations: int | Literal["auto"] | None
    step: float | None
    window: int | Literal["auto"] | None
    prune: bool | None
    rectify: Literal["if-needed", "always", "none", "auto"] | None
    equalize: bool | None
    align: bool | None
    cross_check: bool | None
    refine: Literal["none", "fill"] | None
    planes: int | None
    plane_passes: int | None
    quick_planes: bool | None
    steady_planes: bool | None
    fusion_rounds: int | None
    halve_rows: bool | None
    min_confidence: float | None
    focal_length: float | None
    baseline: float | None
    baseline_unit: Literal["mm", "cm", "m", "inch", "auto"] | None
    disparity_offset: float | None
    as_stored: bool | None
    threads: int | Literal["auto"] | None


class SignalKeywords(TypedDict, total=False):
    model: Literal["l2", "l1", "truncated"] | None
    weight: float | Literal["auto"] | None
    truncation: float | Literal["auto"] | None
    noise: float | Literal["auto"] | None
    noise_profile: ArrayLike | Literal["auto"] | None
    max_breakpoints: int | None
    threads: int | Literal["auto"] | None
