"""Tiles cover an image exactly once, and the mosaic stays inside it."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from proxvision._image.mosaic import assemble, mosaic_spans
from proxvision._tiles.grid import core_shape, cut

shapes = st.lists(st.integers(1, 90), min_size=2, max_size=3).map(tuple)


@given(shapes, st.integers(8, 100), st.integers(1, 20))
def test_cores_partition_the_image_and_windows_surround_them(shape, side, overlap):
    numbers = np.arange(math.prod(shape)).reshape(shape)
    covered = np.zeros(shape, int)
    for tile in cut(shape, core_shape(shape, side, 0), [overlap] * len(shape)):
        covered[tile.core] += 1
        np.testing.assert_array_equal(numbers[tile.window][tile.kept], numbers[tile.core])
        for core, window, length in zip(tile.core, tile.window, shape, strict=True):
            assert core.start - window.start == min(overlap, core.start)
            assert window.stop - core.stop == min(overlap, length - core.stop)
    assert (covered == 1).all()


@given(shapes, st.integers(4096, 20_000))
def test_the_mosaic_is_small_and_repeats_no_pixel(shape, pixels):
    numbers = np.arange(math.prod(shape)).reshape(shape)
    mosaic = assemble(mosaic_spans(shape, pixels), numbers.__getitem__, range(len(shape)))
    assert min(numbers.size, pixels // 8) <= len(np.unique(mosaic)) == mosaic.size <= pixels


def test_a_thin_stack_gets_wide_tiles():
    assert core_shape((4, 50_000, 50_000), None, 2**22) == (4, 1024, 1024)
