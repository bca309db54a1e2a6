/* The steps of the Kalman filter, around the equations that kalman.py generates. */

#include "equations.h"
#include "hull.h"
#include "layout.h"

typedef int Equation(const double **in, double **out, int *, double *, int);

static void apply(Equation equation, const Filter *filter, Belief *belief, const void *first,
                  const double *second) {
    Belief result;
    const double *in[] = {(double *)belief, (double *)filter, first, second};
    double *out[] = {(double *)&result};
    equation(in, out, 0, 0, 0); /* scalar expressions need no work space */
    *belief = result;
}

void predict(const Hull *hull, const Filter *filter, Belief *belief, double left, double right,
             double span) {
    Dual coasting[3];
    coast(hull, belief->state + 3, coasting);
    apply(kalman_predict, filter, belief, coasting, (double[]){left, right, span});
}

void correct(const Filter *filter, Belief *belief, const double measured[6]) {
    apply(kalman_correct, filter, belief, measured, 0);
}

void lead(const Hull *hull, const Filter *filter, Belief *belief) {
    Dual coasting[3];
    coast(hull, belief->state + 3, coasting);
    apply(kalman_lead, filter, belief, coasting, 0);
}
