/* The model over one stage, as affine maps. */

#include "linearise.h"

typedef Dual Column;   /* a velocity, padded to the width of a vector register */
typedef Column Map[6]; /* [velocity; thrust; 1] to a velocity */

enum { DOUBLINGS = 5 };

static const Map UNCHANGED = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

/* out = after applied to what before gives, with the same thrust */
static void compose(const Map after, const Map before, Map out) {
    for (int j = 0; j < 6; j++) {
        out[j] = after[0] * before[j][0] + after[1] * before[j][1] + after[2] * before[j][2];
        if (j >= 3) out[j] += after[j];
    }
}

/* The acceleration near the velocity `around`. */
static void fit(const Hull *hull, const Stage *stage, const double around[3], Map rate) {
    Dual coasting[3];
    coast(hull, around, coasting);
    rate[5] = (Column){coasting[0][0] + stage->push[0], coasting[1][0] + stage->push[1],
                       coasting[2][0] + stage->push[2]};
    for (int j = 0; j < 3; j++) {
        rate[j] = (Column){coasting[0][1 + j], coasting[1][1 + j], coasting[2][1 + j]};
        rate[5] -= rate[j] * around[j];
    }
    for (int j = 0; j < 2; j++)
        rate[3 + j] = (Column){stage->gain[0][j], stage->gain[1][j], stage->gain[2][j]};
}

/* A short step is doubled until it spans the stage, which stays stable where yaw is stiff. A
 * stage without centring is a single step, and moves with its new velocity, as the paper has it. */
VECTORISED void linearise(const Hull *hull, const Knot knots[2], Stage *stage) {
    const double *from = knots[0].state + 3, *to = knots[1].state + 3;
    double around[3];
    for (int i = 0; i < 3; i++) around[i] = from[i] + stage->centring * (to[i] - from[i]);
    Map rate, next, mean;
    fit(hull, stage, around, rate);

    int doublings = stage->centring ? DOUBLINGS : 0;
    double step = stage->span / (1 << doublings);
    for (int j = 0; j < 6; j++) {
        next[j] = UNCHANGED[j] + step * rate[j];
        mean[j] = UNCHANGED[j] + (1 - stage->centring) * step * rate[j];
    }
    while (doublings--) {
        Map second_mean, twice;
        compose(mean, next, second_mean);
        compose(next, next, twice);
        for (int j = 0; j < 6; j++) {
            mean[j] = (mean[j] + second_mean[j]) / 2;
            next[j] = twice[j];
        }
    }
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 6; j++) {
            stage->next_velocity[i][j] = next[j][i];
            stage->mean_velocity[i][j] = mean[j][i];
        }
}
