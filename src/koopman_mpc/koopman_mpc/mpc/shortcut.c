/* From one tick to the next the same thrusts are mostly at their bounds, and an interior-point
 * method cannot profit from that. */

#include <stdbool.h>
#include <string.h>

enum { NX = STATES + INPUTS }; /* a knot begins with the solver's state */

typedef double Row[NX + 1]; /* an affine function of the change of state */
typedef struct { Row next_state[NX], thrust[INPUTS], slope[INPUTS]; } Policy;
typedef double Value[NX * (NX + 1)];

enum { ATTEMPTS = 4 };
static const double TOUCHING = 5e-3; /* an interior point stops this short of a bound */

static double at(const Row row, const double change[NX]) {
    double sum = row[NX];
    for (int i = 0; i < NX; i++) sum += row[i] * change[i];
    return sum;
}

/* The Riccati recursion, from stage `first` back to the start. */
static void sweep(const Stage *stages, const Knot *plan, int first, Value *values,
                  Policy *policies) {
    for (int k = first; k >= 0; k--)
        CALL(riccati_step, IN(plan + k, stages + k, plan[k + 1].state, values[k + 1]),
             OUT(values[k], policies + k));
}

/* Pins a thrust that is past a bound, or frees one that pulls away from it. True if it did. */
static bool repin(Stage *stage, int side, double thrust, double slope) {
    double before = stage->active_set[side];
    if (!before)
        stage->active_set[side] =
            (thrust > stage->thrust_bounds[1][side]) - (thrust < stage->thrust_bounds[0][side]);
    else if (before * slope > 0)
        stage->active_set[side] = 0;
    return stage->active_set[side] != before;
}

/* Applies the policies. Returns the last stage that had to be pinned anew, or -1. */
static int roll_out(Stage *stages, const Policy *policies, int last, Knot *solution) {
    int changed = -1;
    double change[NX] = {0}, next[NX];
    for (int k = 0; k < last; k++) {
        for (int j = 0; j < INPUTS; j++) {
            double thrust = solution[k].thrust[j] += at(policies[k].thrust[j], change);
            if (repin(stages + k, j, thrust, at(policies[k].slope[j], change))) changed = k;
        }
        for (int i = 0; i < NX; i++)
            ((double *)(solution + k + 1))[i] += next[i] = at(policies[k].next_state[i], change);
        memcpy(change, next, sizeof next);
    }
    return changed;
}

/* Solves acados's quadratic program around `plan`, on the premise that the active set stays as it
 * is. It mends a wrong premise and tries again, a few times. False if none held. */
static bool shortcut(Stage *stages, const Knot *plan, int last, Knot *solution) {
    Policy policies[last];
    Value values[last + 1];
    CALL(riccati_start, IN(plan + last, stages + last), OUT(values[last]));
    int changed = last - 1;
    for (int attempt = 0; attempt < ATTEMPTS && changed >= 0; attempt++) {
        sweep(stages, plan, changed, values, policies);
        memcpy(solution, plan, (last + 1) * sizeof *plan);
        changed = roll_out(stages, policies, last, solution);
    }
    return changed < 0;
}

/* Takes the active set from a solution. */
static void pin(Stage *stages, const Knot *solution, int last) {
    for (int k = 0; k < last; k++)
        for (int j = 0; j < INPUTS; j++) {
            double thrust = solution[k].thrust[j];
            double below = thrust - stages[k].thrust_bounds[0][j];
            double above = stages[k].thrust_bounds[1][j] - thrust;
            stages[k].active_set[j] = below < above ? -(below < TOUCHING) : above < TOUCHING;
        }
}
