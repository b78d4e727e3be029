/* Fixed-node DMC of two or six electrons in a 2D dot, to judge qmcrun's by.

It shares no code with qmcrun, and chooses otherwise wherever the algorithm allows: all electrons
move at once, in double precision; the weights use the plain time step, and a wider cut-off; and
nothing corrects for the finite population. plain_dmc.py compiles it, with N electrons.

    psi = exp(-alpha omega sum r^2/2) * det(1, x, y) for each spin * exp(sum a r/(1 + beta r))
*/
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#define B 64 /* walkers in a batch, over which the compiler vectorises */
#define EACH for (int w = 0; w < B; w++)

typedef struct {
    double x[N][2][B], velocity[N][2][B]; /* velocity = grad ln psi */
    double exponent[B], determinants[B], energy[B];
} Batch;

static double omega, alpha, beta;
static uint64_t counter;

/* Steele, Lea and Flood's SplitMix64 at the given count, as a number in (0, 1). */
static inline double uniform_at(uint64_t count) {
    uint64_t z = count * 0x9e3779b97f4a7c15u;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return ((int32_t)((z ^ (z >> 31)) >> 33) + 0.5) / 2147483648.0;
}

static void uniforms(double *u) {
    uint64_t first = counter;
    EACH u[w] = uniform_at(first + w);
    counter += B;
}

/* Box and Muller's pair of normal numbers, for each electron. */
static void normals(double kick[N][2][B]) {
    double u[B], v[B];
    for (int i = 0; i < N; i++) {
        uniforms(u), uniforms(v);
        EACH u[w] = sqrt(-2 * log(u[w]));
        EACH kick[i][0][w] = u[w] * cos(2 * M_PI * v[w]);
        EACH kick[i][1][w] = u[w] * sin(2 * M_PI * v[w]);
    }
}

static void evaluate(Batch *restrict b) {
    double laplacian[B]; /* of ln psi */
    EACH b->exponent[w] = b->energy[w] = 0, b->determinants[w] = 1;
    EACH laplacian[w] = -2 * alpha * omega * N;
    for (int i = 0; i < N; i++)
        for (int d = 0; d < 2; d++) EACH {
            double x = b->x[i][d][w];
            b->exponent[w] -= alpha * omega * x * x / 2;
            b->velocity[i][d][w] = -alpha * omega * x;
            b->energy[w] += omega * omega * x * x / 2;
        }
    for (int i = 0; i < N; i++)
        for (int j = 0; j < i; j++) {
            double cusp = 2 * i / N == 2 * j / N ? 1.0 / 3 : 1.0;
            EACH {
                double dx = b->x[i][0][w] - b->x[j][0][w], dy = b->x[i][1][w] - b->x[j][1][w];
                double r = sqrt(dx * dx + dy * dy), inverse = 1 / r, damping = 1 / (1 + beta * r);
                double slope = cusp * damping * damping, pull = slope * inverse;
                b->velocity[i][0][w] += pull * dx, b->velocity[j][0][w] -= pull * dx;
                b->velocity[i][1][w] += pull * dy, b->velocity[j][1][w] -= pull * dy;
                b->exponent[w] += cusp * r * damping;
                laplacian[w] += 2 * slope * (inverse - 2 * beta * damping);
                b->energy[w] += inverse;
            }
        }
    for (int first = 0; N == 6 && first < N; first += 3) {
        double(*x)[2][B] = b->x + first, area[B]; /* twice that of the triangle */
        EACH area[w] = (x[1][0][w] - x[0][0][w]) * (x[2][1][w] - x[0][1][w]) -
                       (x[1][1][w] - x[0][1][w]) * (x[2][0][w] - x[0][0][w]);
        EACH b->determinants[w] *= area[w];
        for (int k = 0; k < 3; k++) EACH {
            double gx = (x[(k + 1) % 3][1][w] - x[(k + 2) % 3][1][w]) / area[w];
            double gy = (x[(k + 2) % 3][0][w] - x[(k + 1) % 3][0][w]) / area[w];
            b->velocity[first + k][0][w] += gx, b->velocity[first + k][1][w] += gy;
            laplacian[w] -= gx * gx + gy * gy; /* since the determinant's own Laplacian is 0 */
        }
    }
    for (int i = 0; i < N; i++)
        for (int d = 0; d < 2; d++) EACH laplacian[w] += b->velocity[i][d][w] * b->velocity[i][d][w];
    EACH b->energy[w] -= laplacian[w] / 2;
}

/* With the mean velocity of Umrigar, Nightingale and Runge, which stays finite at a node. */
static void drift(const Batch *restrict b, double step, double to[restrict N][2][B]) {
    for (int i = 0; i < N; i++) EACH {
        double vx = b->velocity[i][0][w], vy = b->velocity[i][1][w];
        double time = 2 * step / (1 + sqrt(1 + 2 * step * (vx * vx + vy * vy)));
        to[i][0][w] = b->x[i][0][w] + time * vx, to[i][1][w] = b->x[i][1][w] + time * vy;
    }
}

static inline void copy(const Batch *from, int v, Batch *to, int w) {
    for (int i = 0; i < N; i++)
        for (int d = 0; d < 2; d++)
            to->x[i][d][w] = from->x[i][d][v], to->velocity[i][d][w] = from->velocity[i][d][v];
    to->exponent[w] = from->exponent[v], to->determinants[w] = from->determinants[v];
    to->energy[w] = from->energy[v];
}

/* One Metropolis move of a batch, from `old` to `new`. */
static void move(const Batch *restrict old, Batch *restrict new, double step) {
    double kick[N][2][B], back[N][2][B], odds[B], u[B];
    normals(kick), drift(old, step, new->x);
    for (int i = 0; i < N; i++)
        for (int d = 0; d < 2; d++) EACH new->x[i][d][w] += sqrt(step) * kick[i][d][w];
    evaluate(new), drift(new, step, back), uniforms(u);
    EACH odds[w] = 2 * (new->exponent[w] - old->exponent[w]);
    for (int i = 0; i < N; i++)
        for (int d = 0; d < 2; d++) EACH {
            double way_back = old->x[i][d][w] - back[i][d][w];
            odds[w] += (kick[i][d][w] * kick[i][d][w] - way_back * way_back / step) / 2;
        }
    EACH {
        double ratio = new->determinants[w] / old->determinants[w];
        odds[w] = ratio * fabs(ratio) * exp(odds[w]); /* negative across a node */
    }
    EACH if (u[w] >= odds[w]) copy(old, w, new, w);
}

/* Systematic resampling: equally spaced teeth along the cumulative weight choose the parents. */
static void resample(const Batch *from, Batch *to, double *weights, double total, long walkers) {
    double offset = uniform_at(counter++), cumulative = weights[0];
    for (long k = 0, chosen = 0; k < walkers; k++) {
        double tooth = (k + offset) * total / walkers;
        while (cumulative < tooth && chosen < walkers - 1) cumulative += weights[++chosen];
        copy(from + chosen / B, chosen % B, to + k / B, k % B);
    }
    for (long k = 0; k < walkers; k++) weights[k] = 1;
}

/* Fill `series` with the energy after each step. The first `unweighted` steps are VMC. */
void diffuse(const double *trial, double step, long walkers, long unweighted, long steps,
             long seed, double *series) {
    omega = trial[0], alpha = trial[1], beta = trial[2], counter = (uint64_t)seed << 48;
    long batches = walkers / B, interval = ceil(0.5 / omega / step);
    Batch *old = malloc(batches * sizeof(Batch)), *new = malloc(batches * sizeof(Batch));
    double *weights = malloc(walkers * sizeof(double)), reference = 0;
    for (long b = 0; b < batches; b++) {
        normals(old[b].x);
        for (int i = 0; i < N; i++)
            for (int d = 0; d < 2; d++) EACH old[b].x[i][d][w] *= 1.5 / sqrt(omega);
        EACH weights[b * B + w] = 1;
        evaluate(old + b);
    }
    for (long s = 0; s < steps; s++) {
        double limit = s < unweighted ? 0 : 2 * sqrt(omega / step); /* E_L diverges at a node */
        double total = 0, energy = 0;
        for (long b = 0; b < batches; b++) {
            move(old + b, new + b, step);
            EACH {
                double excess = (old[b].energy[w] + new[b].energy[w]) / 2 - reference;
                weights[b * B + w] *= exp(-step * fmax(-limit, fmin(excess, limit)));
                total += weights[b * B + w], energy += weights[b * B + w] * new[b].energy[w];
            }
        }
        reference = series[s] = energy / total;
        if (s % interval == 0) {
            resample(new, old, weights, total, walkers);
        } else {
            Batch *spare = old;
            old = new, new = spare;
        }
    }
    free(old), free(new), free(weights);
}
