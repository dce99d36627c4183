# Number 64-bit keys in order of arrival, with an open-addressing hash table.

from libc.stdint cimport int32_t, uint16_t, uint64_t


cdef inline uint64_t home_of(uint64_t key, int bits) noexcept nogil:
    return (key * 0x9E3779B97F4A7C15ULL) >> (64 - bits)


cdef inline int table_bits(Py_ssize_t entries) noexcept nogil:
    """A table of 2**bits places is at most half full."""
    cdef int bits = 4
    while entries >> (bits - 1):
        bits += 1
    return bits


ctypedef fused entry_t:
    uint16_t
    int32_t


cdef inline entry_t* probe(
    entry_t* table, int bits, const uint64_t* keys, uint64_t key
) noexcept nogil:
    """The table's entry for a key. Entries hold an index into `keys` plus one, or zero."""
    cdef uint64_t place = home_of(key, bits)
    while table[place] and keys[table[place] - 1] != key:
        place = (place + 1) & ((<uint64_t>1 << bits) - 1)
    return &table[place]


cdef inline Py_ssize_t number_key(
    entry_t* table, int bits, uint64_t* keys, Py_ssize_t* count, uint64_t key
) noexcept nogil:
    """The index of a key in `keys`, to which it is appended if it is new."""
    cdef entry_t* entry = probe(table, bits, keys, key)
    if entry[0] == 0:
        keys[count[0]] = key
        count[0] += 1
        entry[0] = <entry_t>count[0]
    return entry[0] - 1


cdef inline Py_ssize_t entry_if_held(
    entry_t entry, const uint64_t* keys, uint64_t key
) noexcept nogil:
    """The entry if it is that of `key`, else zero. There is no branch to mispredict."""
    return entry & -(keys[entry - (entry != 0)] == key)
