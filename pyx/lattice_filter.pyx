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
from lattice_rows cimport (
    f16,
    line_continues,
    line_point,
    row_add,
    row_load,
    row_scale,
    row_store,
    row_t,
)
from libc.stdint cimport int32_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset
from plane_tiles cimport TILE, prefetch_next_tile
from simd cimport f8, f8_add, f8_load, f8_mul, f8_set, f8_store, f8_transpose, pv_prefetch

# Threads take whole sweeps, which needs no barriers, while their scratch stays below this.
cdef Py_ssize_t PRIVATE_SCRATCH_BYTES = 1 << 27
# A smaller lattice is blurred by one thread: its passes are shorter than a busy machine's barriers.
cdef Py_ssize_t SHARED_BLUR_BYTES = 1 << 21

cdef enum:
    LOOKAHEAD = 16

cdef struct Grid:
    int corners
    Py_ssize_t count  # of lattice points
    const uint16_t* slots
    const float* weights
    const Py_ssize_t* starts
    const int32_t* points
    const int32_t* spans
    const uint32_t* lines
    const Py_ssize_t* line_starts
    Py_ssize_t slot_rows  # where in the scratch its slots' rows begin
    Py_ssize_t point_rows  # and its points'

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


cdef inline void _splat_pixel(
    row_t* rows, const uint16_t* slots, const float* weights, int corners, const row_t* value
) noexcept nogil:
    cdef int corner
    cdef row_t held = row_load(value)
    cdef row_t* row
    for corner in range(corners):
        row = rows + slots[corner]
        row_store(row, row_add(row_load(row), row_scale(held, weights[corner])))


cdef inline void _splat_tile(
    row_t* rows, const Grid* grid, int corners, const Sweep* sweep, Py_ssize_t first,
    const row_t* values,
) noexcept nogil:
    cdef const uint16_t* slots = grid.slots + first * corners
    cdef const float* weights = grid.weights + first * corners
    cdef const uint16_t* classes = sweep.classes
    cdef Py_ssize_t pixel
    cdef int lowest = sweep.skip_class_zero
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
                prefetch_next_tile(sweep.source + plane * sweep.size + first)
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
    cdef row_t* row
    cdef Py_ssize_t index, slot
    memset(rows + begin, 0, (end - begin) * sizeof(row_t))
    for index in range(chunks):
        if grid.spans[2 * index] < end and grid.spans[2 * index + 1] >= begin:
            for slot in range(grid.starts[index], grid.starts[index + 1]):
                if <size_t>(points[slot] - begin) < <size_t>(end - begin):
                    row = rows + points[slot]
                    row_store(row, row_add(row_load(row), row_load(parts + slot)))


cdef void _blur_lines(row_t* rows, const uint32_t* line, const uint32_t* end) noexcept nogil:
    """Convolve whole lines of lattice points with (½, 1, ½), in place."""
    if line == end:
        return
    cdef float[2] halves = [0, 0.5]
    cdef float link
    cdef row_t* place = rows + line_point(line[0])
    cdef row_t following, current = row_load(place), total = current
    while line + 1 < end:
        if row_t is not float:
            pv_prefetch(rows + line_point(min(line + LOOKAHEAD, end - 1)[0]))
        link = halves[line_continues(line[0])]
        line += 1
        following = row_load(rows + line_point(line[0]))
        row_store(place, row_add(total, row_scale(following, link)))
        total = row_add(following, row_scale(current, link))
        place, current = rows + line_point(line[0]), following
    row_store(place, total)


cdef inline const uint32_t* _cut(const Grid* grid, int axis, int part, int parts) noexcept nogil:
    """The start of the first line in that part of an axis."""
    cdef Py_ssize_t begin = grid.line_starts[axis], end = grid.line_starts[axis + 1]
    cdef Py_ssize_t at = begin + (end - begin) * part // parts
    while at > begin and line_continues(grid.lines[at - 1]):
        at += 1
    return grid.lines + at


cdef void _blur(row_t* rows, const Grid* grid, bint backward, int threads) noexcept nogil:
    cdef int step, axis, part
    for step in range(grid.corners):
        axis = grid.corners - 1 - step if backward else step
        for part in prange(threads, num_threads=threads, schedule="static"):
            _blur_lines(rows, _cut(grid, axis, part, threads), _cut(grid, axis, part + 1, threads))


cdef void _blur_both_ways(row_t* rows, row_t* spare, const Grid* grid, int threads) noexcept nogil:
    cdef Py_ssize_t point
    for point in prange(grid.count, num_threads=threads, schedule="static"):
        row_store(spare + point, row_load(rows + point))
    _blur(rows, grid, False, threads)
    _blur(spare, grid, True, threads)
    for point in prange(grid.count, num_threads=threads, schedule="static"):
        row_store(
            rows + point, row_scale(row_add(row_load(rows + point), row_load(spare + point)), 0.5)
        )


cdef void _fetch(row_t* scratch, const Grid* grid, Py_ssize_t index) noexcept nogil:
    """Copy the blurred rows that a chunk needs to its own slots."""
    cdef const row_t* blurred = scratch + grid.point_rows
    cdef row_t* rows = scratch + grid.slot_rows
    cdef const int32_t* points = grid.points
    cdef Py_ssize_t slot
    for slot in range(grid.starts[index], grid.starts[index + 1]):
        row_store(rows + slot, row_load(blurred + points[slot]))


cdef inline void _slice_tile(
    const row_t* rows, const Grid* grid, int corners, const Sweep* sweep, Py_ssize_t first,
    float* sums,
) noexcept nogil:
    cdef const uint16_t* slots = grid.slots + first * corners
    cdef const float* weights = grid.weights + first * corners
    cdef const uint16_t* classes = sweep.classes
    cdef size_t column = 0, width = sizeof(row_t) // 4
    cdef Py_ssize_t pixel, first_class = sweep.first_class
    cdef int corner
    cdef float total
    cdef f8 totals, row
    if row_t is f8 and classes == NULL:
        for pixel in range(TILE):
            totals = f8_load(sums + 8 * pixel)
            for corner in range(corners):
                row = f8_load(<const float*>(rows + slots[corner]))
                totals = f8_add(totals, f8_mul(row, f8_set(weights[corner])))
            f8_store(sums + 8 * pixel, totals)
            slots, weights = slots + corners, weights + corners
        return
    for pixel in range(TILE):
        if row_t is not float:
            column = classes[first + pixel] - first_class
        if column < width:
            total = sums[pixel]
            for corner in range(corners):
                total += (<const float*>(rows + slots[corner]))[column] * weights[corner]
            sums[pixel] = total
        slots, weights = slots + corners, weights + corners


cdef void _slice_chunk(row_t* scratch, const Sweep* sweep, Py_ssize_t index) noexcept nogil:
    cdef float[8 * TILE] planes, sums
    cdef const Grid* grid
    cdef const row_t* rows
    cdef Py_ssize_t tile, first, plane, pixel, end = min(sweep.size, (index + 1) * sweep.chunk)
    cdef bint wide = row_t is f8 and sweep.classes == NULL
    cdef int which
    for which in range(sweep.grid_count):
        _fetch(scratch, sweep.grids + which, index)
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
            prefetch_next_tile(sweep.target + plane * sweep.size + first)


cdef void _run(row_t* scratch, const Sweep* sweep, int threads) noexcept nogil:
    cdef Py_ssize_t index, chunks = (sweep.size + sweep.chunk - 1) // sweep.chunk
    cdef const Grid* grid
    cdef int which, part, team
    for index in prange(chunks, num_threads=threads, schedule="dynamic"):
        _splat_chunk(scratch, sweep, index)
    for which in range(sweep.grid_count):
        grid = sweep.grids + which
        team = threads if grid.count * <Py_ssize_t>sizeof(row_t) > SHARED_BLUR_BYTES else 1
        for part in prange(team, num_threads=team, schedule="static"):
            _collect(
                scratch, grid, chunks,
                grid.count * part // team, grid.count * (part + 1) // team,
            )
        # The slots' rows are idle until the slice, and leave room for a copy of the points'.
        if sweep.symmetric:
            _blur_both_ways(scratch + grid.point_rows, scratch + grid.slot_rows, grid, team)
        else:
            _blur(scratch + grid.point_rows, grid, False, team)
    for index in prange(chunks, num_threads=threads, schedule="dynamic"):
        _slice_chunk(scratch, sweep, index)


cdef bint _all_zero(const uint16_t* classes, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t pixel
    cdef uint16_t bits = 0
    for pixel in range(size):
        bits |= classes[pixel]
    return bits == 0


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
        if sweep.skip_class_zero and _all_zero(sweep.classes, sweep.size):
            memset(sweep.target, 0, 4 * sweep.size)
            return
    for block in range((class_count + width - 1) // width):
        sweep.first_class = block * width
        if width == 1:
            _run(scratch, &sweep, threads)
        elif width == 8:
            _run(<f8*>scratch, &sweep, threads)
        else:
            _run(<f16*>scratch, &sweep, threads)
        sweep.table += class_count * width


cdef Grid _grid_of(lattice, Py_ssize_t first_row):
    cdef const uint16_t[:, ::1] slots = lattice.slots
    cdef const float[:, ::1] weights = lattice.weights
    cdef const Py_ssize_t[::1] starts = lattice.starts
    cdef const int32_t[::1] points = lattice.points
    cdef const int32_t[:, ::1] spans = lattice.spans
    cdef const Py_ssize_t[::1] line_starts = lattice.line_starts
    cdef const uint32_t[::1] lines = lattice.lines
    return Grid(
        slots.shape[1], lattice.count, &slots[0, 0], &weights[0, 0], &starts[0], &points[0],
        &spans[0, 0], &lines[0], &line_starts[0],
        first_row, first_row + max(points.shape[0], lattice.count),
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
            self.rows = grids[which].point_rows + grids[which].count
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
