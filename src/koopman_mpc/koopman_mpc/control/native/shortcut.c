/* From one tick to the next the same thrusts are mostly at their bounds, and an interior-point
 * method cannot profit from that. */

#include "shortcut.h"

#include <string.h>

#include "equations.h"

typedef double Row[7]; /* an affine function of the change of state */
typedef struct { Row next_state[6], thrust[2], slope[2]; } Policy;

static const double TOUCHING = 5e-3; /* an interior point stops this short of a bound */

static double at(const Row row, const double change[6]) {
    double sum = row[6];
    for (int i = 0; i < 6; i++) sum += row[i] * change[i];
    return sum;
}

bool shortcut(const Stage *stages, const Knot *plan, int last, Knot *solution) {
    Policy policies[last];
    double values[last + 1][6 * 7];
    const double *end[] = {plan[last].state, (double *)(stages + last)};
    riccati_start(end, (double *[]){values[last]}, 0, 0, 0);
    for (int k = last - 1; k >= 0; k--) {
        const double *in[] = {plan[k].state, (double *)(stages + k), values[k + 1]};
        riccati_step(in, (double *[]){values[k], (double *)(policies + k)}, 0, 0, 0);
    }

    double change[6] = {0}, next[6];
    memcpy(solution, plan, (last + 1) * sizeof *plan);
    for (int k = 0; k < last; k++) {
        const Stage *stage = stages + k;
        for (int j = 0; j < 2; j++) {
            double thrust = solution[k].thrust[j] += at(policies[k].thrust[j], change);
            bool optimal = stage->pinned[j]
                ? stage->pinned[j] * at(policies[k].slope[j], change) <= 0
                : stage->thrust_bounds[0][j] <= thrust && thrust <= stage->thrust_bounds[1][j];
            if (!optimal) return false;
        }
        for (int i = 0; i < 6; i++)
            solution[k + 1].state[i] += next[i] = at(policies[k].next_state[i], change);
        memcpy(change, next, sizeof next);
    }
    return true;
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
