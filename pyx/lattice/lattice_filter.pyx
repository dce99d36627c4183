# build: vectorized
"""Splat, blur and slice on a sum of permutohedral lattices.

A *sweep* carries 1, 4 or 8 values as one contiguous row per lattice point. They are either label
channels, or the columns of a table that each pixel's class looks up; the second kind is the
ordered filter of Ajanthan et al., with the H bins as classes.

Chunks splat into rows of their own, which are then added up in chunk order. So threads never
collide, and their number changes no bit.
"""

import numpy as np

from threads.parallel cimport Span, Team, assemble_team, parallel_for, team_for
from lattice.lattice_rows cimport (
    line_continues, line_point, row_add, row_load, row_scale, row_store, row_t,
    rows_from_channels, rows_to_channels,
)
from libc.stdint cimport int32_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset
from simd.channel_tiles cimport TILE, prefetch_next_tile
from simd.four_lanes cimport f4
from simd.simd cimport f8

# Threads take whole sweeps, which needs no barriers, while their scratch stays below this.
cdef Py_ssize_t PRIVATE_SCRATCH_BYTES = 1 << 27
# A smaller lattice is blurred by one thread, in whose cache it stays.
cdef Py_ssize_t SHARED_BLUR_BYTES = 1 << 18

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
    # Either some channels, which begin at `offsets` in the source and in the target...
    const float* source
    Py_ssize_t* offsets
    Py_ssize_t channels
    # ...or classes. A range of them splat their row of the table, and a range have a column in it.
    const uint16_t* classes
    const float* table
    Py_ssize_t first_row
    size_t row_count
    Py_ssize_t first_column
    size_t column_count


cdef inline bint _any_within(const uint16_t* tile, uint16_t first, size_t count) noexcept nogil:
    """Whether any of a tile's classes is one of `count` from `first`."""
    cdef uint16_t least = 0xFFFF
    cdef int pixel
    for pixel in range(TILE):
        least = min(least, <uint16_t>(tile[pixel] - first))
    return least < count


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
    cdef Py_ssize_t pixel, first_row = sweep.first_row
    cdef size_t row, row_count = sweep.row_count
    if classes == NULL:
        for pixel in range(TILE):
            _splat_pixel(
                rows, slots + pixel * corners, weights + pixel * corners, corners, values + pixel
            )
        return
    for pixel in range(TILE):
        row = classes[first + pixel] - first_row
        if row < row_count:
            _splat_pixel(
                rows, slots + pixel * corners, weights + pixel * corners, corners, values + row
            )


cdef void _splat_chunk(row_t* scratch, const Sweep* sweep, Py_ssize_t index) noexcept nogil:
    cdef float[8 * TILE] channels, pixels
    cdef const row_t* values = <const row_t*>sweep.table
    cdef const Grid* grid
    cdef row_t* rows
    cdef Py_ssize_t tile, first, channel, group, at, lanes = sizeof(row_t) // sizeof(float)
    cdef Py_ssize_t end = min(sweep.size, (index + 1) * sweep.chunk)
    cdef int which
    for which in range(sweep.grid_count):
        grid = sweep.grids + which
        rows = scratch + grid.slot_rows + grid.starts[index]
        memset(rows, 0, (grid.starts[index + 1] - grid.starts[index]) * sizeof(row_t))
    memset(channels, 0, sizeof(channels))
    for tile in range(index * sweep.chunk // TILE, end // TILE):
        first = tile * TILE
        if row_t is float:
            values = sweep.source + sweep.offsets[0] + first
        elif sweep.classes:
            if not _any_within(sweep.classes + first, sweep.first_row, sweep.row_count):
                continue
        else:
            for channel in range(sweep.channels):
                at = sweep.offsets[channel] + first
                memcpy(&channels[channel * TILE], sweep.source + at, 4 * TILE)
                prefetch_next_tile(sweep.source + at)
            for group in range(TILE // lanes):
                rows_from_channels(&channels[group * lanes], TILE, <row_t*>pixels + group * lanes)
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
    cdef uint32_t entry = line[0]
    cdef row_t* place = rows + line_point(entry)
    cdef row_t* following_place
    cdef row_t following, current = row_load(place), total = current
    cdef Py_ssize_t at, length = end - line
    for at in range(1, length):
        link = halves[line_continues(entry)]
        entry = line[at]
        following_place = rows + line_point(entry)
        following = row_load(following_place)
        row_store(place, row_add(total, row_scale(following, link)))
        total = row_add(following, row_scale(current, link))
        place, current = following_place, following
    row_store(place, total)


cdef inline const uint32_t* _cut(const Grid* grid, int axis, int part, int parts) noexcept nogil:
    """The start of the first line in that part of an axis."""
    cdef Py_ssize_t begin = grid.line_starts[axis], end = grid.line_starts[axis + 1]
    cdef Py_ssize_t at = begin + (end - begin) * part // parts
    while at > begin and line_continues(grid.lines[at - 1]):
        at += 1
    return grid.lines + at


cdef void _average(row_t* rows, const row_t* others, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t point
    for point in range(count):
        row_store(
            rows + point, row_scale(row_add(row_load(rows + point), row_load(others + point)), 0.5)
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
    row_t* sums,
) noexcept nogil:
    """Add to the tile's `sums`; for classes, to the tile's part of the target."""
    cdef const uint16_t* slots = grid.slots + first * corners
    cdef const float* weights = grid.weights + first * corners
    cdef const uint16_t* classes = sweep.classes
    cdef size_t column, column_count = sweep.column_count
    cdef Py_ssize_t pixel, first_column = sweep.first_column
    cdef int corner
    cdef float total
    cdef row_t totals
    if row_t is not f8 or classes == NULL:
        for pixel in range(TILE):
            totals = row_load(sums + pixel)
            for corner in range(corners):
                totals = row_add(totals, row_scale(row_load(rows + slots[corner]), weights[corner]))
            row_store(sums + pixel, totals)
            slots, weights = slots + corners, weights + corners
    else:
        for pixel in range(first, first + TILE):
            column = classes[pixel] - first_column
            if column < column_count:
                total = sweep.target[pixel]
                for corner in range(corners):
                    total += (<const float*>(rows + slots[corner]))[column] * weights[corner]
                sweep.target[pixel] = total
            slots, weights = slots + corners, weights + corners


cdef void _slice_chunk(row_t* scratch, const Sweep* sweep, Py_ssize_t index) noexcept nogil:
    cdef float[8 * TILE] channels, sums
    cdef const Grid* grid
    cdef const row_t* rows
    cdef Py_ssize_t tile, first, channel, group, at, lanes = sizeof(row_t) // sizeof(float)
    cdef Py_ssize_t end = min(sweep.size, (index + 1) * sweep.chunk)
    cdef int which
    for which in range(sweep.grid_count):
        _fetch(scratch, sweep.grids + which, index)
    for tile in range(index * sweep.chunk // TILE, end // TILE):
        first = tile * TILE
        if sweep.classes == NULL:
            memset(sums, 0, TILE * sizeof(row_t))
        elif not _any_within(sweep.classes + first, sweep.first_column, sweep.column_count):
            continue
        for which in range(sweep.grid_count):
            grid = sweep.grids + which
            rows = scratch + grid.slot_rows + grid.starts[index]
            if grid.corners == 6:
                _slice_tile(rows, grid, 6, sweep, first, <row_t*>sums)
            elif grid.corners == 3:
                _slice_tile(rows, grid, 3, sweep, first, <row_t*>sums)
            else:
                _slice_tile(rows, grid, grid.corners, sweep, first, <row_t*>sums)
        if row_t is float:
            memcpy(sweep.target + sweep.offsets[0] + first, sums, 4 * TILE)
        elif sweep.classes == NULL:
            for group in range(TILE // lanes):
                rows_to_channels(<row_t*>sums + group * lanes, &channels[group * lanes], TILE)
            for channel in range(sweep.channels):
                at = sweep.offsets[channel] + first
                memcpy(sweep.target + at, &channels[channel * TILE], 4 * TILE)
                prefetch_next_tile(sweep.target + at)


cdef void _pair_chunk(
    const row_t* scratch, const Sweep* sweep, Py_ssize_t index, double* sums
) noexcept nogil:
    """sums[i, j] += Σ (what the chunk splatted in lane i) (the blurred lane j), over its slots."""
    cdef const Grid* grid
    cdef const float* splatted
    cdef row_t blurred
    cdef row_t[8] totals
    cdef Py_ssize_t which, run, slot, lane, end, lanes = sizeof(row_t) // sizeof(float)
    for which in range(sweep.grid_count):
        grid = sweep.grids + which
        end = grid.starts[index + 1]
        # Single precision serves for short runs only.
        for run in range(grid.starts[index], end, 64):
            memset(totals, 0, lanes * sizeof(row_t))
            for slot in range(run, min(run + 64, end)):
                splatted = <const float*>(scratch + grid.slot_rows + slot)
                blurred = row_load(scratch + grid.point_rows + grid.points[slot])
                for lane in range(lanes):
                    totals[lane] = row_add(totals[lane], row_scale(blurred, splatted[lane]))
            for lane in range(lanes * lanes):
                sums[lane] += (<const float*>totals)[lane]


cdef inline Py_ssize_t _chunk_count(const Sweep* sweep) noexcept nogil:
    return (sweep.size + sweep.chunk - 1) // sweep.chunk


cdef enum Stage:
    # By chunk.
    SPLAT, SLICE, PAIR
    # By part of a lattice. The slots' rows are idle until the slice, and take a copy of the points'
    # for the blur in reverse.
    COLLECT, COPY, BLUR, BLUR_COPY, AVERAGE

cdef struct Pass:
    Stage stage
    const Sweep* sweep
    float* scratch
    Py_ssize_t width  # of a row
    const Grid* grid
    int parts, axis
    double* sums


cdef void _advance(const Pass* job, row_t* scratch, Py_ssize_t index) noexcept nogil:
    if job.stage == SPLAT:
        _splat_chunk(scratch, job.sweep, index)
    elif job.stage == SLICE:
        _slice_chunk(scratch, job.sweep, index)
    elif job.stage == PAIR:
        _pair_chunk(scratch, job.sweep, index, job.sums + job.width * job.width * index)
    else:
        _advance_part(job, scratch, index)


cdef void _advance_part(const Pass* job, row_t* scratch, int part) noexcept nogil:
    cdef const Grid* grid = job.grid
    cdef row_t* rows = scratch + grid.point_rows
    cdef row_t* copies = scratch + grid.slot_rows
    cdef int axis = job.axis, parts = job.parts
    cdef Py_ssize_t begin = grid.count * part // parts, end = grid.count * (part + 1) // parts
    if job.stage == COLLECT:
        _collect(scratch, grid, _chunk_count(job.sweep), begin, end)
    elif job.stage == COPY:
        memcpy(copies + begin, rows + begin, (end - begin) * sizeof(row_t))
    elif job.stage == AVERAGE:
        _average(rows + begin, copies + begin, end - begin)
    else:
        _blur_lines(
            rows if job.stage == BLUR else copies,
            _cut(grid, axis, part, parts), _cut(grid, axis, part + 1, parts),
        )


cdef void _advance_span(const void* arguments, Span span) noexcept nogil:
    cdef const Pass* job = <Pass*>arguments
    cdef Py_ssize_t index
    for index in range(span.start, span.stop):
        if job.width == 1:
            _advance(job, job.scratch, index)
        elif job.width == 4:
            _advance(job, <f4*>job.scratch, index)
        else:
            _advance(job, <f8*>job.scratch, index)


cdef void _run_stage(Pass* job, Stage stage, Team team) noexcept nogil:
    job.stage = stage
    team_for(team, _advance_span, job, _chunk_count(job.sweep) if stage < COLLECT else job.parts)


cdef void _splat_and_blur(Pass* job, Team team) noexcept nogil:
    cdef int which, step
    _run_stage(job, SPLAT, team)
    for which in range(job.sweep.grid_count):
        job.grid = job.sweep.grids + which
        job.parts = team.threads if 4 * job.width * job.grid.count > SHARED_BLUR_BYTES else 1
        _run_stage(job, COLLECT, team)
        if job.sweep.symmetric:
            _run_stage(job, COPY, team)
        for step in range(job.grid.corners):
            job.axis = step
            _run_stage(job, BLUR, team)
        if job.sweep.symmetric:
            for step in range(job.grid.corners):
                job.axis = job.grid.corners - 1 - step
                _run_stage(job, BLUR_COPY, team)
            _run_stage(job, AVERAGE, team)


cdef void _run(float* scratch, Py_ssize_t width, const Sweep* sweep, Team team) noexcept nogil:
    cdef Pass job = Pass(SPLAT, sweep, scratch, width, NULL, 1, 0, NULL)
    _splat_and_blur(&job, team)
    _run_stage(&job, SLICE, team)


cdef bint _any_splats(const Sweep* sweep) noexcept nogil:
    cdef Py_ssize_t tile
    for tile in range(sweep.size // TILE):
        if _any_within(sweep.classes + tile * TILE, sweep.first_row, sweep.row_count):
            return True
    return False


cdef inline Py_ssize_t _width_for(Py_ssize_t lanes) noexcept nogil:
    """Narrower rows are no less work for a pixel, but more of the lattice stays in the cache."""
    return 1 if lanes == 1 else 4 if lanes <= 4 else 8


cdef void _run_item(Sweep sweep, Py_ssize_t item, float* scratch, Team team) noexcept nogil:
    """Filter the item'th group of 8 channels, or the item'th channel of classes."""
    cdef Py_ssize_t _block, end = sweep.first_column + sweep.column_count
    if sweep.classes == NULL:
        sweep.offsets += 8 * item
        sweep.channels = min(8, sweep.channels - 8 * item)
        _run(scratch, _width_for(sweep.channels), &sweep, team)
        return
    sweep.classes += item * sweep.size
    sweep.target += item * sweep.size
    memset(sweep.target, 0, 4 * sweep.size)
    if not _any_splats(&sweep):
        return
    for _block in range((end - sweep.first_column + 7) // 8):
        sweep.column_count = min(8, end - sweep.first_column)
        _run(scratch, 8, &sweep, team)
        sweep.table += 8 * sweep.row_count
        sweep.first_column += 8


cdef struct Items:
    # The groups of one sweep's channels, and then the other's channels of classes.
    Sweep of_channels, of_classes
    Py_ssize_t groups
    float* scratch
    Py_ssize_t scratch_size
    Team team


cdef void _run_items(const void* arguments, Span span) noexcept nogil:
    cdef const Items* job = <Items*>arguments
    cdef float* scratch = job.scratch + span.thread * job.scratch_size
    cdef Py_ssize_t item
    for item in range(span.start, span.stop):
        if item < job.groups:
            _run_item(job.of_channels, item, scratch, job.team)
        else:
            _run_item(job.of_classes, item - job.groups, scratch, job.team)


cdef bint _is_zero(const float* channel, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t first, pixel
    cdef int found = 0
    for first in range(0, size, 64):
        for pixel in range(first, first + 64):
            found |= channel[pixel] != 0
        if found:
            return False
    return True


cdef void _skip_zeros(const void* arguments, Span span) noexcept nogil:
    """Set each channel's offset: -1 for one of zeros, whose result is written at once."""
    cdef const Sweep* sweep = <Sweep*>arguments
    cdef Py_ssize_t channel, offset
    for channel in range(span.start, span.stop):
        offset = channel * sweep.size
        sweep.offsets[channel] = -1 if _is_zero(sweep.source + offset, sweep.size) else offset
        if sweep.offsets[channel] < 0 and sweep.source != sweep.target:
            memset(sweep.target + offset, 0, 4 * sweep.size)


cdef float* _aligned(float[::1] memory) noexcept:
    return <float*>((<size_t>&memory[0] + 63) & ~<size_t>63)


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

    def __reduce__(self):
        """A copy needs pointers of its own, into its own arrays."""
        return LatticeFilter, (self.lattices,)

    def channels(
        self, const float[:, ::1] source, float[:, ::1] target, bint symmetric, int threads
    ):
        """target[i, a] = Σ_b K_ab source[i, b]. The two may be the same array."""
        self._run_all(source, target, self.shared, 0, symmetric, threads)

    def classes(
        self, const uint16_t[:, ::1] classes, table, Py_ssize_t first, float[:, ::1] target,
        float[:, ::1] beside, bint symmetric, int threads,
    ):
        """target[i, a] = Σ_b K_ab table[classes[i, b] - first, classes[i, a] - first].

        The table is square, and zero beyond its edges. A first row of zeros costs nothing. The
        channels `beside`, unless they are None, are filtered in place.
        """
        cdef Sweep sweep = self.shared
        cdef Py_ssize_t count = len(table), skipped = count > 1 and not table[0].any()
        padded = np.zeros((count - skipped, (count + 7) // 8 * 8), np.float32)
        padded[:, :count] = table[skipped:]
        cdef const float[:, :, ::1] blocks = (
            padded.reshape(len(padded), -1, 8).swapaxes(0, 1).copy()
        )
        sweep.classes, sweep.table = &classes[0, 0], &blocks[0, 0, 0]
        sweep.first_row, sweep.row_count = first + skipped, count - skipped
        sweep.first_column, sweep.column_count = first, count
        sweep.target, sweep.symmetric = &target[0, 0], symmetric
        self._run_all(beside, beside, sweep, classes.shape[0], symmetric, threads)

    def pair_sums(self, const uint16_t[::1] classes, Py_ssize_t count, int threads):
        """[i, j] is Σ K_ab over the pixels a of class i and b of class j, for up to 8 classes.

        The sums are taken on the lattice, which saves the slice.
        """
        cdef Sweep sweep = self.shared
        cdef Py_ssize_t width = _width_for(max(count, 2))
        cdef const float[:, ::1] identity = np.eye(width, dtype=np.float32)
        sweep.classes, sweep.table, sweep.row_count = &classes[0], &identity[0, 0], width
        sums = np.zeros((_chunk_count(&sweep), width, width))
        cdef double[:, :, ::1] parts = sums
        buffer = self._borrow(width * self.rows)
        cdef Pass job = Pass(SPLAT, &sweep, _aligned(buffer), width, NULL, 1, 0, &parts[0, 0, 0])
        cdef Team team = assemble_team(threads)
        with nogil:
            _splat_and_blur(&job, team)
            _run_stage(&job, PAIR, team)
        self.spare.append(buffer)
        return sums.sum(axis=0)[:count, :count]

    cdef _borrow(self, Py_ssize_t floats):
        """Scratch is kept between calls, and taken out while in use, so that calls may overlap."""
        buffer = self.spare.pop() if self.spare else ()
        if len(buffer) >= floats + 16:
            return buffer
        buffer = None
        return np.empty(floats + 16, np.float32)

    cdef _run_all(
        self, const float[:, ::1] source, float[:, ::1] target, Sweep of_classes,
        Py_ssize_t class_channels, bint symmetric, int threads,
    ):
        """Channels of zeros take no lane. Those of hopeless labels soon are."""
        cdef Sweep sweep = self.shared
        cdef Py_ssize_t channel, channels = 0 if source is None else source.shape[0]
        cdef Py_ssize_t[::1] offsets = np.empty(channels, np.intp)
        if channels:
            sweep.source, sweep.offsets = &source[0, 0], &offsets[0]
            sweep.target, sweep.symmetric = &target[0, 0], symmetric
            parallel_for(_skip_zeros, &sweep, channels, threads)
        for channel in range(channels):
            offsets[sweep.channels] = offsets[channel]
            sweep.channels += offsets[channel] >= 0
        cdef Py_ssize_t groups = (sweep.channels + 7) // 8, items = groups + class_channels
        cdef Py_ssize_t width = 8 if class_channels else _width_for(sweep.channels)
        cdef Py_ssize_t floats = (self.rows * width + 15) // 16 * 16, private = 0
        if 4 * floats * threads <= PRIVATE_SCRATCH_BYTES:
            private = items - items % threads
        buffer = self._borrow(floats * (threads if private else 1))
        cdef Team team = assemble_team(threads)
        cdef Items job = Items(
            sweep, of_classes, groups, _aligned(buffer), floats, assemble_team(1)
        )
        with nogil:
            team_for(team, _run_items, &job, private)
            job.team = team
            _run_items(&job, Span(private, items, 0))
        self.spare.append(buffer)
