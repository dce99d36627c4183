/* The pointwise primal-dual method of Chambolle and Pock (2011) for anisotropic TV: a baseline.
 * float32, one thread a block of rows, inner loops that the compiler vectorises. */
#include <math.h>
#include <stddef.h>

static inline float clip(float value, float bound) {
    value = value < bound ? value : bound;
    return value > -bound ? value : -bound;
}

static inline void primal_row(const float *restrict f, float *restrict x, float *restrict ahead,
                              const float *restrict p, const float *restrict q, int width,
                              int absolute, float tau, float theta, float rho) {
    float share = tau / (1 + tau);
    for (int i = 0; i < width; i++) {
        float centre = x[i] + tau * (p[i] - p[i - 1] + q[i] - q[i - width]);
        float move = centre - x[i] + (absolute ? clip(f[i] - centre, tau) : share * (f[i] - centre));
        ahead[i] = x[i] + (1 + theta) * move;
        x[i] += rho * move;
    }
}

static inline void dual_row(float *restrict flow, const float *restrict ahead, int step, int count,
                            float sigma, float weight, float rho) {
    for (int i = 0; i < count; i++)
        flow[i] += rho * (clip(flow[i] + sigma * (ahead[i + step] - ahead[i]), weight) - flow[i]);
}

/* p and q start as zeros, with a row of zeros before them. With gamma > 0 the steps are
 * accelerated; otherwise all iterations but the last are over-relaxed by `relaxation`. */
void iterate(const float *f, float *x, float *ahead, float *p, float *q, int height, int width,
             int absolute, float weight, float tau, float gamma, float relaxation, int iterations,
             int threads) {
#pragma omp parallel num_threads(threads) firstprivate(tau)
    for (int k = 0; k < iterations; k++) {
        float theta = 1 / sqrtf(1 + 2 * gamma * tau), rho = k < iterations - 1 ? relaxation : 1;
#pragma omp for schedule(static)
        for (int y = 0; y < height; y++) {
            ptrdiff_t at = (ptrdiff_t)y * width;
            if (absolute) primal_row(f + at, x + at, ahead + at, p + at, q + at, width, 1, tau, theta, rho);
            else primal_row(f + at, x + at, ahead + at, p + at, q + at, width, 0, tau, theta, rho);
        }
        tau *= theta;
#pragma omp for schedule(static)
        for (int y = 0; y < height; y++) {
            ptrdiff_t at = (ptrdiff_t)y * width;
            dual_row(p + at, ahead + at, 1, width - 1, 1 / (8 * tau), weight, rho);
            if (y < height - 1) dual_row(q + at, ahead + at, width, width, 1 / (8 * tau), weight, rho);
        }
    }
}
