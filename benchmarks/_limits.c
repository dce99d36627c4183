/* What one core can do: vector operations that do not wait for each other, and streaming.
   WIDTH is the bytes in a vector. */
#include <stddef.h>
#include <stdint.h>

typedef float floats __attribute__((vector_size(WIDTH), aligned(4)));
typedef uint8_t bytes __attribute__((vector_size(WIDTH), aligned(1)));

/* Each of these makes 12 operations a round, on 14 vectors. */
void float_rounds(floats *state, long rounds) {
    floats a[14];
    for (int i = 0; i < 14; i++) a[i] = state[i];
    while (rounds--)
        for (int i = 0; i < 12; i += 2) a[i] += a[12], a[i + 1] *= a[13];
    for (int i = 0; i < 14; i++) state[i] = a[i];
}

void integer_rounds(bytes *state, long rounds) {
    bytes a[14];
    for (int i = 0; i < 14; i++) a[i] = state[i];
    while (rounds--)
        for (int i = 0; i < 12; i += 2) a[i] += a[i + 1], a[i + 1] ^= a[i];
    for (int i = 0; i < 14; i++) state[i] = a[i];
}

/* Reads each byte, and writes it. */
void stream(bytes *array, size_t size) {
    for (size_t i = 0; i < size / sizeof(bytes); i++) array[i] += 1;
}
