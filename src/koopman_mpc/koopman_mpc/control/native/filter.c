/* The steps of the Kalman filter, around the equations that kalman.py generates. */

#include <math.h>

#include "equations.h"
#include "hull.h"
#include "layout.h"

typedef int Equation(const double **in, double **out, int *, double *, int);
typedef struct { double time, left, right; } Sent;
typedef struct { double start, end; } Period;

static const double LONGEST_STEP = 0.025;

static void apply(Equation equation, const Filter *filter, Belief *belief, const void *first,
                  const double *second) {
    Belief result;
    const double *in[] = {(double *)belief, (double *)filter, first, second};
    double *out[] = {(double *)&result};
    equation(in, out, 0, 0, 0); /* scalar expressions need no work space */
    *belief = result;
}

/* Moves a belief on, with the thrust that was sent during `period`. */
static void replay(const Hull *hull, const Filter *filter, Belief *belief, const Sent *sent,
                   int count, const Period *period) {
    int steps = ceil((period->end - period->start - 1e-6) / LONGEST_STEP);
    for (int step = 0; step < steps; step++) {
        double span = (period->end - period->start) / steps;
        const Sent *then = sent + count - 1;
        while (then > sent && then->time > period->start + (step + 0.5) * span) then--;
        Dual coasting[3];
        coast(hull, belief->state + 3, coasting);
        apply(kalman_predict, filter, belief, coasting, (double[]){then->left, then->right, span});
    }
}

void observe(const Hull *hull, const Filter *filter, Belief *belief, const Sent *sent, int count,
             const Period *period, const double measured[6]) {
    replay(hull, filter, belief, sent, count, period);
    apply(kalman_correct, filter, belief, measured, 0);
}

void look_ahead(const Hull *hull, const Filter *filter, Belief *belief, const Sent *sent, int count,
                const Period *period, const Belief *from) {
    *belief = *from;
    replay(hull, filter, belief, sent, count, period);
    Dual coasting[3];
    coast(hull, belief->state + 3, coasting);
    apply(kalman_lead, filter, belief, coasting, 0);
}
