/* The yardstick's Markov chain, with every local energy written out as a raw double.
 *
 * The yardstick's own error bar rests on 128 blocks, which leaves 12 % noise in error², and its
 * seed is fixed, so repeating it adds nothing. This gives the series to the same estimator that
 * judges qmcrun. It is never timed.
 *
 *   ./dot_series PARTICLES ALPHA BETA TIME_STEP CYCLES FILE
 */
#define main yardstick
#include "dot_vmc.c"
#undef main

int main(int argc, char **argv) {
    if (argc != 7)
        return fputs("usage: dot_series PARTICLES ALPHA BETA TIME_STEP CYCLES FILE\n", stderr), 2;
    long cycles = atol(argv[5]);
    argv[5] = "128"; /* the shortest run: it sets up and equilibrates the walker */
    yardstick(6, argv); /* renamed, it returns no status: try the arguments on dot_vmc first */

    FILE *file = fopen(argv[6], "wb");
    if (!file) return perror(argv[6]), 1;
    for (long c = 0; c < cycles; c++) {
        cycle(c);
        double energy = local_energy();
        if (fwrite(&energy, sizeof energy, 1, file) != 1) return perror(argv[6]), 1;
    }
    return fclose(file) != 0;
}
