/* The lifts of ddkl.model with their derivatives, since NumPy's calls would outlast the solve. */

#include "hull.h"

#include <math.h>

/* Applies the layer at `weights`, and returns where the next one starts. */
static const double *affine(const double *weights, int inputs, int outputs,
                            const Dual *restrict in, Dual *restrict out) {
    const double *bias = weights + inputs * outputs;
    for (int j = 0; j < outputs; j++) out[j] = (Dual){bias[j], 0, 0, 0};
    for (int i = 0; i < inputs; i++) {
        if (in[i][0] == 0 && in[i][1] == 0 && in[i][2] == 0 && in[i][3] == 0) continue;
        for (int j = 0; j < outputs; j++) out[j] += weights[i * outputs + j] * in[i];
    }
    return bias + outputs;
}

/* `affine` for three outputs, whose sums fit in registers. */
static void read_out(const double *weights, int inputs, const Dual *in, Dual out[3]) {
    Dual sums[3];
    for (int j = 0; j < 3; j++) sums[j] = (Dual){weights[3 * inputs + j], 0, 0, 0};
    for (int i = 0; i < inputs; i++)
        for (int j = 0; j < 3; j++) sums[j] += weights[3 * i + j] * in[i];
    for (int j = 0; j < 3; j++) out[j] = sums[j];
}

static void multiply(const Dual *a, const Dual *b, Dual *product) {
    *product = ((*a)[0] * *b + (*b)[0] * *a) * (Dual){0.5, 1, 1, 1};
}

/* The readout's bias holds this lift's constant term, -tanh(b). */
static void hull_lift(const Hull *hull, const Dual scaled[3], Dual acceleration[3]) {
    Dual *inside = hull->scratch, *next = inside + 3;
    for (int i = 0; i < 3; i++) {
        double clipped = fmin(fmax(scaled[i][0], hull->bounds[i]), hull->bounds[3 + i]);
        inside[i] = clipped == scaled[i][0] ? scaled[i] : (Dual){clipped, 0, 0, 0};
    }
    for (int i = 0; i < 3; i++)
        for (int j = i; j < 3; j++) multiply(&inside[i], &inside[j], next++);
    for (int i = 0; i < 3; i++) {
        Dual size = (double)((inside[i][0] > 0) - (inside[i][0] < 0)) * inside[i];
        for (int j = 0; j < 3; j++) multiply(&size, &inside[j], next++);
    }
    const double *readout = affine(hull->weights, 3, hull->widths[0], inside, next);
    for (int j = 0; j < hull->widths[0]; j++, next++) {
        double value = 1 - 2 / (exp(2 * (*next)[0]) + 1); /* tanh, at a third of its cost */
        *next = (1 - value * value) * (Dual){0, 1, 1, 1} * *next + (Dual){value, 0, 0, 0};
    }
    for (int i = 0; i < 3; i++) *next++ = scaled[i] - inside[i];
    read_out(readout, next - inside, inside, acceleration);
}

static void network_lift(const Hull *hull, const Dual scaled[3], Dual acceleration[3]) {
    const double *weights = hull->weights;
    const Dual *in = scaled;
    int inputs = 3;
    for (int layer = 0; layer < hull->layers; layer++) {
        Dual *out = hull->scratch + layer % 2 * hull->room;
        int outputs = hull->widths[layer];
        weights = affine(weights, inputs, outputs, in, out);
        for (int j = 0; j < outputs && layer + 1 < hull->layers; j++)
            if (out[j][0] <= 0) out[j] = (Dual){0, 0, 0, 0};
        in = out;
        inputs = outputs;
    }
    read_out(weights, inputs, in, acceleration);
}

VECTORISED void coast(const Hull *hull, const double velocity[3], Dual acceleration[3]) {
    Dual now[3], scaled[3];
    for (int i = 0; i < 3; i++) {
        now[i] = (Dual){velocity[i], i == 0, i == 1, i == 2};
        scaled[i] = now[i] / hull->scale[i];
    }
    if (hull->bounds)
        hull_lift(hull, scaled, acceleration);
    else
        network_lift(hull, scaled, acceleration);
    for (int i = 0; i < 3; i++) acceleration[i] = (acceleration[i] - now[i]) / hull->dt;
}
