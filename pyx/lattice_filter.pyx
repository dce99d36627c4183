# build: vectorised
"""Splat, blur and slice on a sum of permutohedral lattices.

A *sweep* carries 1, 8 or 16 channels as one contiguous row per lattice point. The channels are
either planes, or the columns of a table that each pixel's class looks up; the second kind is the
ordered filter of Ajanthan et al., with the H bins as classes.

Chunks splat into rows of their own, which are then added up in chunk order. So threads never
collide, and their number changes no bit.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, uint16_t
from libc.string cimport memcpy, memset
from plane_tiles cimport TILE
from simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store, f8_transpose

# Threads take whole sweeps, which needs no barriers, while their scratch stays below this.
cdef Py_ssize_t PRIVATE_SCRATCH_BYTES = 1 << 27

cdef struct Row8:
    float[8] lanes

cdef struct Row16:
    float[16] lanes

ctypedef fused row_t:
    float
    Row8
    Row16

cdef struct Grid:
    int corners
    Py_ssize_t count  # of lattice points; this row is zero, and stands for a missing neighbour
    const uint16_t* slots
    const float* weights
    const Py_ssize_t* starts
    const int32_t* points
    const int32_t* spans
    const int32_t* neighbours
    Py_ssize_t slot_rows  # where in the scratch its slots' rows begin
    Py_ssize_t point_rows  # and its three buffers of count + 1 rows

cdef struct Sweep:
    const Grid* grids
    int grid_count
    Py_ssize_t size
    Py_ssize_t chunk
    bint symmetric
    float* target
    # Either planes...
    const float* source
    Py_ssize_t planes
    # ...or classes, of which those from first_class on have their column in this sweep's table.
    const uint16_t* classes
    const float* table
    Py_ssize_t first_class
    bint skip_class_zero


cdef inline void _add_scaled(row_t* target, const row_t* source, float weight) noexcept nogil:
    cdef Py_ssize_t lane
    cdef f8 scaled
    if row_t is float:
        target[0] += source[0] * weight
    else:
        for lane in range(0, <Py_ssize_t>(sizeof(row_t) // 4), 8):
            scaled = f8_mul(f8_load(<const float*>source + lane), f8_set(weight))
            f8_store(<float*>target + lane, f8_add(f8_load(<float*>target + lane), scaled))


cdef inline void _splat_pixel(
    row_t* rows, const uint16_t* slots, const float* weights, int corners, const row_t* value
) noexcept nogil:
    cdef int corner
    cdef row_t held = value[0]
    for corner in range(corners):
        _add_scaled(rows + slots[corner], &held, weights[corner])


cdef inline void _splat_tile(
    row_t* rows, const Grid* grid, int corners, const Sweep* sweep, Py_ssize_t first,
    const row_t* values,
) noexcept nogil:
    cdef const uint16_t* slots = grid.slots + first * corners
    cdef const float* weights = grid.weights + first * corners
    cdef const uint16_t* classes = sweep.classes
    cdef int pixel, lowest = sweep.skip_class_zero
    if classes == NULL:
        for pixel in range(TILE):
            _splat_pixel(
                rows, slots + pixel * corners, weights + pixel * corners, corners, values + pixel
            )
        return
    for pixel in range(TILE):
        if classes[first + pixel] >= lowest:
            _splat_pixel(
                rows, slots + pixel * corners, weights + pixel * corners, corners,
                values + classes[first + pixel],
            )


cdef void _splat_chunk(row_t* scratch, const Sweep* sweep, Py_ssize_t index) noexcept nogil:
    cdef float[8 * TILE] planes, pixels
    cdef const row_t* values = <const row_t*>sweep.table
    cdef const Grid* grid
    cdef row_t* rows
    cdef Py_ssize_t tile, first, plane, pixel, end = min(sweep.size, (index + 1) * sweep.chunk)
    cdef int which
    for which in range(sweep.grid_count):
        grid = sweep.grids + which
        rows = scratch + grid.slot_rows + grid.starts[index]
        memset(rows, 0, (grid.starts[index + 1] - grid.starts[index]) * sizeof(row_t))
    memset(planes, 0, sizeof(planes))
    for tile in range(index * sweep.chunk // TILE, end // TILE):
        first = tile * TILE
        if row_t is float:
            values = sweep.source + first
        elif sweep.classes == NULL:
            for plane in range(sweep.planes):
                memcpy(&planes[plane * TILE], sweep.source + plane * sweep.size + first, 4 * TILE)
            for pixel in range(0, TILE, 8):
                f8_transpose(&planes[pixel], TILE, &pixels[8 * pixel], 8)
            values = <const row_t*>pixels
        for which in range(sweep.grid_count):
            grid = sweep.grids + which
            rows = scratch + grid.slot_rows + grid.starts[index]
            # The usual sizes are spelled out so that their loops unroll.
            if grid.corners == 6:
                _splat_tile(rows, grid, 6, sweep, first, values)
            elif grid.corners == 3:
                _splat_tile(rows, grid, 3, sweep, first, values)
            else:
                _splat_tile(rows, grid, grid.corners, sweep, first, values)


cdef void _collect(
    row_t* scratch, const Grid* grid, Py_ssize_t chunks, Py_ssize_t begin, Py_ssize_t end
) noexcept nogil:
    """Add up the chunks' rows for the lattice points from `begin` to `end`."""
    cdef row_t* rows = scratch + grid.point_rows
    cdef const row_t* parts = scratch + grid.slot_rows
    cdef const int32_t* points = grid.points
    cdef Py_ssize_t index, slot
    memset(rows + begin, 0, (end - begin) * sizeof(row_t))
    for index in range(chunks):
        if grid.spans[2 * index] < end and grid.spans[2 * index + 1] >= begin:
            for slot in range(grid.starts[index], grid.starts[index + 1]):
                if <size_t>(points[slot] - begin) < <size_t>(end - begin):
                    _add_scaled(rows + points[slot], parts + slot, 1)


cdef void _blur_range(
    const row_t* source, row_t* target, const int32_t* neighbours, Py_ssize_t begin, Py_ssize_t end
) noexcept nogil:
    cdef Py_ssize_t point, lane
    cdef const row_t* before
    cdef const row_t* after
    cdef f8 sides
    for point in range(begin, end):
        before = source + neighbours[2 * point]
        after = source + neighbours[2 * point + 1]
        if row_t is float:
            target[point] = source[point] + <float>0.5 * (before[0] + after[0])
        else:
            for lane in range(0, <Py_ssize_t>(sizeof(row_t) // 4), 8):
                sides = f8_add(f8_load(<float*>before + lane), f8_load(<float*>after + lane))
                sides = f8_mul(sides, f8_set(0.5))
                f8_store(
                    <float*>(target + point) + lane,
                    f8_add(f8_load(<float*>(source + point) + lane), sides),
                )


cdef void _blur(row_t* scratch, const Grid* grid, bint backward, int threads) noexcept nogil:
    """Blur buffer 0 along every axis: forward into buffer 2, or backward into `_backward`'s."""
    cdef Py_ssize_t count = grid.count
    cdef row_t* rows = scratch + grid.point_rows
    cdef int step, axis, part, source = 0, target
    for step in range(grid.corners):
        axis = grid.corners - 1 - step if backward else step
        target = 1 - source if backward else 1 + (grid.corners - step) % 2
        for part in prange(threads, num_threads=threads, schedule="static"):
            _blur_range(
                rows + source * (count + 1), rows + target * (count + 1),
                grid.neighbours + 2 * axis * count,
                count * part // threads, count * (part + 1) // threads,
            )
        source = target


cdef inline Py_ssize_t _backward(const Grid* grid) noexcept nogil:
    return grid.point_rows + grid.corners % 2 * (grid.count + 1)


cdef void _fetch(row_t* scratch, const Grid* grid, Py_ssize_t index, bint symmetric) noexcept nogil:
    """Copy the blurred rows that a chunk needs to its own slots."""
    cdef const row_t* forward = scratch + grid.point_rows + 2 * (grid.count + 1)
    cdef const row_t* backward = scratch + _backward(grid)
    cdef row_t* rows = scratch + grid.slot_rows
    cdef const int32_t* points = grid.points
    cdef Py_ssize_t slot, begin = grid.starts[index], end = grid.starts[index + 1]
    if not symmetric:
        for slot in range(begin, end):
            rows[slot] = forward[points[slot]]
        return
    memset(rows + begin, 0, (end - begin) * sizeof(row_t))
    for slot in range(begin, end):
        _add_scaled(rows + slot, forward + points[slot], 0.5)
        _add_scaled(rows + slot, backward + points[slot], 0.5)


cdef inline void _slice_tile(
    const row_t* rows, const Grid* grid, int corners, const Sweep* sweep, Py_ssize_t first,
    float* sums,
) noexcept nogil:
    cdef const uint16_t* slots = grid.slots + first * corners
    cdef const float* weights = grid.weights + first * corners
    cdef const uint16_t* classes = sweep.classes
    cdef size_t column = 0, width = sizeof(row_t) // 4
    cdef Py_ssize_t pixel, at, first_class = sweep.first_class
    cdef float total
    cdef f8 totals, row
    if row_t is Row8 and classes == NULL:
        for pixel in range(TILE):
            totals = f8_load(sums + 8 * pixel)
            for at in range(pixel * corners, (pixel + 1) * corners):
                row = f8_load(<const float*>(rows + slots[at]))
                totals = f8_add(totals, f8_mul(row, f8_set(weights[at])))
            f8_store(sums + 8 * pixel, totals)
        return
    for pixel in range(TILE):
        if row_t is not float:
            column = classes[first + pixel] - first_class
        if column < width:
            total = sums[pixel]
            for at in range(pixel * corners, (pixel + 1) * corners):
                total += (<const float*>(rows + slots[at]))[column] * weights[at]
            sums[pixel] = total


cdef void _slice_chunk(row_t* scratch, const Sweep* sweep, Py_ssize_t index) noexcept nogil:
    cdef float[8 * TILE] planes, sums
    cdef const Grid* grid
    cdef const row_t* rows
    cdef Py_ssize_t tile, first, plane, pixel, end = min(sweep.size, (index + 1) * sweep.chunk)
    cdef bint wide = row_t is Row8 and sweep.classes == NULL
    cdef int which
    for which in range(sweep.grid_count):
        _fetch(scratch, sweep.grids + which, index, sweep.symmetric)
    for tile in range(index * sweep.chunk // TILE, end // TILE):
        first = tile * TILE
        if sweep.first_class:
            # An earlier sweep has filled in the pixels of the lower classes.
            memcpy(sums, sweep.target + first, 4 * TILE)
        else:
            memset(sums, 0, sizeof(sums) if wide else 4 * TILE)
        for which in range(sweep.grid_count):
            grid = sweep.grids + which
            rows = scratch + grid.slot_rows + grid.starts[index]
            if grid.corners == 6:
                _slice_tile(rows, grid, 6, sweep, first, sums)
            elif grid.corners == 3:
                _slice_tile(rows, grid, 3, sweep, first, sums)
            else:
                _slice_tile(rows, grid, grid.corners, sweep, first, sums)
        if not wide:
            memcpy(sweep.target + first, sums, 4 * TILE)
            continue
        for pixel in range(0, TILE, 8):
            f8_transpose(&sums[8 * pixel], 8, &planes[pixel], TILE)
        for plane in range(sweep.planes):
            memcpy(sweep.target + plane * sweep.size + first, &planes[plane * TILE], 4 * TILE)


cdef void _run(row_t* scratch, const Sweep* sweep, int threads) noexcept nogil:
    cdef Py_ssize_t index, chunks = (sweep.size + sweep.chunk - 1) // sweep.chunk
    cdef const Grid* grid
    cdef int which, part
    for index in prange(chunks, num_threads=threads, schedule="dynamic"):
        _splat_chunk(scratch, sweep, index)
    for which in range(sweep.grid_count):
        grid = sweep.grids + which
        for part in range(1, 4):
            memset(scratch + grid.point_rows + part * (grid.count + 1) - 1, 0, sizeof(row_t))
        for part in prange(threads, num_threads=threads, schedule="static"):
            _collect(
                scratch, grid, chunks,
                grid.count * part // threads, grid.count * (part + 1) // threads,
            )
        _blur(scratch, grid, False, threads)
        if sweep.symmetric:
            _blur(scratch, grid, True, threads)
    for index in prange(chunks, num_threads=threads, schedule="dynamic"):
        _slice_chunk(scratch, sweep, index)


cdef void _run_item(
    Sweep sweep, Py_ssize_t item, Py_ssize_t width, Py_ssize_t class_count, float* scratch,
    int threads,
) noexcept nogil:
    """Filter the item'th group of `width` planes, or the item'th plane of classes."""
    cdef Py_ssize_t block
    if sweep.classes == NULL:
        sweep.source += item * width * sweep.size
        sweep.target += item * width * sweep.size
        sweep.planes = min(width, sweep.planes - item * width)
    else:
        sweep.classes += item * sweep.size
        sweep.target += item * sweep.size
    for block in range((class_count + width - 1) // width):
        sweep.first_class = block * width
        if width == 1:
            _run(scratch, &sweep, threads)
        elif width == 8:
            _run(<Row8*>scratch, &sweep, threads)
        else:
            _run(<Row16*>scratch, &sweep, threads)
        sweep.table += class_count * width


cdef Grid _grid_of(lattice, Py_ssize_t first_row):
    cdef const uint16_t[:, ::1] slots = lattice.slots
    cdef const float[:, ::1] weights = lattice.weights
    cdef const Py_ssize_t[::1] starts = lattice.starts
    cdef const int32_t[::1] points = lattice.points
    cdef const int32_t[:, ::1] spans = lattice.spans
    cdef const int32_t[:, :, ::1] neighbours = lattice.neighbours
    return Grid(
        slots.shape[1], neighbours.shape[1], &slots[0, 0], &weights[0, 0], &starts[0], &points[0],
        &spans[0, 0], &neighbours[0, 0, 0], first_row, first_row + points.shape[0],
    )


cdef class LatticeFilter:
    """The sum of the filters of one or more lattices over the same pixels and chunks.

    The usual blur takes the axes in one order, which is not quite a symmetric operator.
    `symmetric` averages it with its transpose, at the cost of a second blur.
    """

    cdef object lattices, grids, spare
    cdef Sweep shared
    cdef Py_ssize_t rows

    def __init__(self, lattices):
        self.lattices = tuple(lattices)
        self.grids = np.empty(len(self.lattices) * sizeof(Grid), np.uint8)
        self.spare = []
        cdef unsigned char[::1] memory = self.grids
        cdef Grid* grids = <Grid*>&memory[0]
        cdef Py_ssize_t which
        for which, lattice in enumerate(self.lattices):
            grids[which] = _grid_of(lattice, self.rows)
            self.rows = grids[which].point_rows + 3 * (grids[which].count + 1)
        self.shared.grids = grids
        self.shared.grid_count = len(self.lattices)
        self.shared.size = len(self.lattices[0].slots)
        self.shared.chunk = self.lattices[0].chunk

    def planes(self, const float[:, ::1] source, float[:, ::1] target, bint symmetric, int threads):
        """target[i, a] = Σ_b K_ab source[i, b]. The two may be the same array."""
        cdef Sweep sweep = self.shared
        cdef Py_ssize_t width = 1 if source.shape[0] <= 2 else 8
        sweep.source, sweep.planes = &source[0, 0], source.shape[0]
        sweep.target, sweep.symmetric = &target[0, 0], symmetric
        self._run_all(sweep, (source.shape[0] + width - 1) // width, width, 1, threads)

    def classes(
        self, const uint16_t[:, ::1] classes, table, float[:, ::1] target, bint symmetric,
        int threads,
    ):
        """target[i, a] = Σ_b K_ab table[classes[i, b], classes[i, a]], for a square table."""
        cdef Sweep sweep = self.shared
        cdef Py_ssize_t count = len(table), width = 8 if count <= 8 else 16
        padded = np.zeros((count, (count + width - 1) // width * width), np.float32)
        padded[:, :count] = table
        cdef const float[:, :, ::1] blocks = padded.reshape(count, -1, width).swapaxes(0, 1).copy()
        sweep.classes, sweep.table = &classes[0, 0], &blocks[0, 0, 0]
        sweep.skip_class_zero = not padded[0].any()
        sweep.target, sweep.symmetric = &target[0, 0], symmetric
        self._run_all(sweep, classes.shape[0], width, count, threads)

    cdef _run_all(
        self, Sweep sweep, Py_ssize_t items, Py_ssize_t width, Py_ssize_t class_count, int threads
    ):
        cdef Py_ssize_t item, floats = (self.rows * width + 15) // 16 * 16, private = 0
        if 4 * floats * threads <= PRIVATE_SCRATCH_BYTES:
            private = items - items % threads
        needed = floats * (threads if private else 1) + 16
        # Scratch is kept between calls, and taken out while in use, so that callers may overlap.
        buffer = self.spare.pop() if self.spare else ()
        if len(buffer) < needed:
            buffer = None
            buffer = np.empty(needed, np.float32)
        cdef float[::1] memory = buffer
        cdef float* scratch = <float*>((<size_t>&memory[0] + 63) & ~<size_t>63)
        with nogil:
            for item in prange(private, num_threads=threads, schedule="dynamic"):
                _run_item(sweep, item, width, class_count, scratch + threadid() * floats, 1)
            for item in range(private, items):
                _run_item(sweep, item, width, class_count, scratch, threads)
        self.spare.append(buffer)
