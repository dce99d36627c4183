"""A unary that is read a part at a time, and understood in the same way in every part."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._common.arrays import Array, Shape, shape_text
from .._common.errors import InputError
from .._files.geometry.regridding import Regridding
from .._files.header import Header, to_channels_first
from .._files.samples import holes_in, physical, physical_header
from .._files.scores import Scores
from .._image.mosaic import MOSAIC_PIXELS, even_block
from .._segment.inputs.holes import Filling
from .._segment.inputs.layout import Fit, arrange, fit_of
from .._segment.inputs.recognition import recognize
from .._segment.inputs.unary_input import LabelMap, ScoreMap, Source
from .._segment.parameters import ModelParameters, SegmentParameters
from .grid import cut
from .legend import Legend, as_labels, read_legend
from .plan import LazyArray, stored_region


def unary_regridding(
    image: Header, unary: Header, given: SegmentParameters, *, cut: bool
) -> tuple[Regridding | None, SegmentParameters]:
    """How the files' geometry lays the unary on the image, and the parameters that this settles."""
    if (
        given.as_stored
        or given.unary_fit in ("pad", "letterbox")
        or given.unary_order == "reversed"
    ):
        return None, given

    def is_scaled(grid: Shape, shape: Shape) -> bool:
        return fit_of(grid, shape) <= Fit.SCALED

    if (regridding := Regridding.of(image, unary, coarse=is_scaled, cut=cut)) is None:
        return None, given
    alignment = given.unary_alignment or "centers"
    return regridding, replace(
        given, unary_fit="stretch", unary_order="same", unary_alignment=alignment
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class UnaryReading:
    """`header` names the label axis S.

    `gray` says that three channels repeat one, and `guessed` that only the mosaic showed the unary
    to be labels. `legend` numbers the colours of a label picture.
    """

    header: Header
    source: Source
    gray: bool = False
    guessed: bool = False
    legend: Legend | None = None
    filling: Filling = Filling()

    @classmethod
    def of(cls, unary: LazyArray, shape: Shape, label_axis: int | None) -> Self:
        """What the header alone shows, beside an image of this shape."""
        file = Scores(np.empty(0), unary.header)
        source = Source(file.palette, lossy=file.lossy, picture=file.picture)
        return cls(header=_with_label_axis(unary.header, shape, label_axis), source=source)

    def with_filling(self, mosaic: Array, given: SegmentParameters) -> Self:
        """With what stands in for the holes, in any tile that has some."""
        if not self.header.has_holes:
            return self
        marker = physical_header(self.header).no_data
        return replace(self, filling=Filling.of(*self._samples(mosaic), marker, given))

    def _samples(self, part: Array) -> tuple[Array, Array | None]:
        """The physical values and the holes, as (channels, *grid)."""
        values, header = physical(part, replace(self.header, shape=part.shape))
        holes = holes_in(values, header)
        channels = to_channels_first(np.asarray(values), header)
        return channels, None if holes is None else to_channels_first(holes, header)

    def settled(
        self,
        unary: LazyArray,
        channels: Array,
        found: ScoreMap | LabelMap,
        given: SegmentParameters,
    ) -> tuple[Self, ScoreMap | LabelMap]:
        """The reading for all tiles, and its classes, from what was `found` in the mosaic."""
        if isinstance(found, ScoreMap):
            return replace(self, gray=len(channels) == 3 and found.single), found
        gray = len(channels) == 3 and bool((channels == channels[0]).all())
        if not (found.in_colors or self.source.lossy or (gray and channels.dtype == np.uint8)):
            return replace(self, gray=gray, guessed=given.unary_kind is None), found
        grid = self.header.spatial_shape
        blocks = cut(grid, even_block(grid, MOSAIC_PIXELS), [0] * len(grid))
        legend, whole = read_legend(
            (
                self.channels(unary.read(stored_region(self.header, each.core)))[:3]
                for each in blocks
            ),
            replace(given, unary_kind="labels") if found.in_colors else given,
            self.source,
        )
        return replace(self, legend=legend), whole

    def channels(self, part: Array) -> Array:
        """A part as it is stored, as (channels, *grid) and without a picture's alpha."""
        channels = self.filling(*self._samples(part))
        if self.source.picture and len(channels) in (2, 4):
            if channels[-1].min() != np.iinfo(channels.dtype).max:
                raise InputError(
                    "tiles cannot agree on what the unary's transparency means. Save it as an "
                    "opaque picture, or choose an output that is not Zarr."
                )
            return channels[:-1]
        return channels

    def recognized(self, part: Array, chosen: SegmentParameters) -> ScoreMap | LabelMap | None:
        """None if all of the part is void."""
        channels, source = self.channels(part), self.source
        if self.legend is not None:
            channels, source = self.legend.ids_of(channels[:3])[None], Source()
        elif self.gray:
            channels = channels[1:2]
        if (
            len(channels) == 1
            and chosen.unary_kind == "labels"
            and np.all(channels == chosen.void_label)
        ):
            return None
        if self.guessed:
            return as_labels(channels, replace(chosen, unary_kind=None), source)
        return recognize(channels, chosen, source)

    def label_type(self, classes: ScoreMap | LabelMap) -> np.dtype[np.generic]:
        if self.legend is not None:
            return self.legend.ids.dtype
        one_channel = self.gray or self.header.channels == 1 or self.source.picture
        if isinstance(classes, ScoreMap) or not one_channel or self.header.dtype == bool:
            return np.min_scalar_type(len(classes.ids) - 1)
        # A label map may hold ids that the mosaic has not met, so only its type bounds them.
        dtype = physical_header(self.header).dtype
        return np.dtype(np.int32) if dtype.kind == "f" else dtype


def _with_label_axis(unary: Header, shape: Shape, label_axis: int | None) -> Header:
    """The header with the axes that the shapes show: S for the labels, and C for a batch of one."""
    stored = unary.shape
    # Arrays that take no memory stand in for the inputs.
    blank_image, blank_unary = (np.broadcast_to(np.uint8(0), each) for each in (shape, stored))
    arranged = arrange(blank_image, blank_unary, None, ModelParameters(label_axis=label_axis))
    if arranged.fit == Fit.PADDED:
        raise InputError(
            f"the unary is {shape_text(stored)} and the image {shape_text(shape)}: the sizes do "
            "not match. For tiles, the unary must have the image's size, or be a scaled copy of it."
        )
    labels, *grid = arranged.unary.shape
    for axis in (None, len(stored) - 1, *range(len(stored) - 1)):
        others = [i for i in range(len(stored)) if i != axis]
        batch, spatial = others[: -len(grid)], others[-len(grid) :]
        letters = dict(zip(spatial, "ZYX"[-len(spatial) :], strict=True)) | dict.fromkeys(
            batch, "C"
        )
        axes = "".join(letters.get(i, "S") for i in range(len(stored)))
        header = replace(unary, axes=axes, alpha_sample=None, palette=None)
        named = label_axis is None or axis == label_axis % len(stored)
        if (
            named
            and list(header.spatial_shape) == grid
            and labels == (1 if axis is None else stored[axis])
        ):
            return header
    raise InputError(
        f"tiles cannot be cut from a unary of {shape_text(stored)}. Give it the "
        "image's spatial axes, and the labels before or after them."
    )
