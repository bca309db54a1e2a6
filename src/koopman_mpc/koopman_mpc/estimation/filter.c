/* The Kalman filter's loops. kalman.py puts the equations and the records in front of this. */

typedef struct { double time, thrust[INPUTS]; } Sent;
typedef struct { double start, end; } Period;

static const double LONGEST_STEP = 0.025;

static Linearisation linearise(Model *model, const Tuning *tuning, const Belief *belief) {
    Linearisation near;
    CALL(kalman_point, IN(belief, tuning), OUT(near.point));
    model(&near);
    return near;
}

/* Moves a belief on, with the thrust that was sent during `period`. */
static void replay(Model *model, const Tuning *tuning, Belief *belief, const Sent *sent, int count,
                   const Period *period) {
    int steps = ceil((period->end - period->start - 1e-6) / LONGEST_STEP);
    for (int step = 0; step < steps; step++) {
        double span = (period->end - period->start) / steps;
        const Sent *then = sent + count - 1;
        while (then > sent && then->time > period->start + (step + 0.5) * span) then--;
        Belief before = *belief;
        CALL(kalman_thrust, IN(belief, tuning, then->thrust, &span), OUT(before.thrust));
        Linearisation near = linearise(model, tuning, &before);
        CALL(kalman_predict, IN(&before, tuning, &near, &span), OUT(belief));
    }
}

void observe(Model *model, const Tuning *tuning, Belief *belief, const Sent *sent, int count,
             const Period *period, const double *measured) {
    Belief before = *belief;
    replay(model, tuning, &before, sent, count, period);
    CALL(kalman_correct, IN(&before, tuning, measured), OUT(belief));
}

void look_ahead(Model *model, const Tuning *tuning, const Belief *belief, const Sent *sent,
                int count, const Period *period, Estimate *ahead) {
    Belief later = *belief;
    replay(model, tuning, &later, sent, count, period);
    Linearisation near = linearise(model, tuning, &later);
    CALL(kalman_lead, IN(&later, tuning, &near), OUT(ahead));
}
