/* From one tick to the next the same thrusts are mostly at their bounds, and an interior-point
 * method cannot profit from that. */

#include "shortcut.h"

#include <string.h>

#include "equations.h"

typedef double Row[7]; /* an affine function of the change of state */
typedef struct { Row next_state[6], thrust[2], slope[2]; } Policy;
typedef double Value[6 * 7];

enum { ATTEMPTS = 4 };
static const double TOUCHING = 5e-3; /* an interior point stops this short of a bound */

static double at(const Row row, const double change[6]) {
    double sum = row[6];
    for (int i = 0; i < 6; i++) sum += row[i] * change[i];
    return sum;
}

/* The Riccati recursion, from stage `first` back to the start. */
static void sweep(const Stage *stages, const Knot *plan, int first, Value *values,
                  Policy *policies) {
    for (int k = first; k >= 0; k--) {
        const double *in[] = {plan[k].state, (double *)(stages + k), values[k + 1]};
        riccati_step(in, (double *[]){values[k], (double *)(policies + k)}, 0, 0, 0);
    }
}

/* Pins a thrust that is past a bound, or frees one that pulls away from it. True if it did. */
static bool repin(Stage *stage, int side, double thrust, double slope) {
    double before = stage->pinned[side];
    if (!before)
        stage->pinned[side] =
            (thrust > stage->thrust_bounds[1][side]) - (thrust < stage->thrust_bounds[0][side]);
    else if (before * slope > 0)
        stage->pinned[side] = 0;
    return stage->pinned[side] != before;
}

/* Applies the policies. Returns the last stage that had to be pinned anew, or -1. */
static int roll_out(Stage *stages, const Policy *policies, int last, Knot *solution) {
    int changed = -1;
    double change[6] = {0}, next[6];
    for (int k = 0; k < last; k++) {
        for (int j = 0; j < 2; j++) {
            double thrust = solution[k].thrust[j] += at(policies[k].thrust[j], change);
            if (repin(stages + k, j, thrust, at(policies[k].slope[j], change))) changed = k;
        }
        for (int i = 0; i < 6; i++)
            solution[k + 1].state[i] += next[i] = at(policies[k].next_state[i], change);
        memcpy(change, next, sizeof next);
    }
    return changed;
}

bool shortcut(Stage *stages, const Knot *plan, int last, Knot *solution) {
    Policy policies[last];
    Value values[last + 1];
    const double *end[] = {plan[last].state, (double *)(stages + last)};
    riccati_start(end, (double *[]){values[last]}, 0, 0, 0);
    int changed = last - 1;
    for (int attempt = 0; attempt < ATTEMPTS && changed >= 0; attempt++) {
        sweep(stages, plan, changed, values, policies);
        memcpy(solution, plan, (last + 1) * sizeof *plan);
        changed = roll_out(stages, policies, last, solution);
    }
    return changed < 0;
}

void pin(Stage *stages, const Knot *solution, int last) {
    for (int k = 0; k < last; k++)
        for (int j = 0; j < 2; j++) {
            double thrust = solution[k].thrust[j];
            double below = thrust - stages[k].thrust_bounds[0][j];
            double above = stages[k].thrust_bounds[1][j] - thrust;
            stages[k].pinned[j] = below < above ? -(below < TOUCHING) : above < TOUCHING;
        }
}
