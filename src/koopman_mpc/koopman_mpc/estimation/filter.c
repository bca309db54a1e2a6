/* The Kalman filter's loops. kalman.py puts the equations and the records in front of this. */

typedef void Motors(MotorStep *); /* fills in the rest, given the speeds and the commands */
typedef struct { Model *model; Motors *motors; const Tuning *tuning; } Plant;
typedef struct { double time, commands[INPUTS]; } Sent;
typedef struct { double start, end; } Period;

static Linearisation linearise(const Plant *plant, const Belief *belief) {
    Linearisation near;
    CALL(kalman_point, IN(belief, plant->tuning), OUT(near.point));
    plant->model(&near);
    return near;
}

/* Moves a belief on, with the commands that were sent during `period`. */
static void replay(const Plant *plant, Belief *belief, const Sent *sent, int count,
                   const Period *period) {
    int steps = ceil((period->end - period->start - 1e-6) / LONGEST_STEP);
    for (int step = 0; step < steps; step++) {
        double span = (period->end - period->start) / steps;
        const Sent *then = sent + count - 1;
        while (then > sent && then->time > period->start + (step + 0.5) * span) then--;
        MotorStep motors;
        for (int j = 0; j < INPUTS; j++)
            motors.speed[j] = belief->motor_speed[j], motors.command[j] = then->commands[j];
        plant->motors(&motors);
        Belief driven = *belief;
        CALL(kalman_drive, IN(belief, plant->tuning, &motors, &span),
             OUT(driven.motor_speed, driven.thrust));
        Linearisation near = linearise(plant, &driven);
        CALL(kalman_predict, IN(&driven, plant->tuning, &near, &span), OUT(belief));
    }
}

void observe(Model *model, Motors *motors, const Tuning *tuning, Belief *belief, const Sent *sent,
             int count, const Period *period, const double *measured) {
    Belief before = *belief;
    replay(&(Plant){model, motors, tuning}, &before, sent, count, period);
    CALL(kalman_correct, IN(&before, tuning, measured), OUT(belief));
}

void look_ahead(Model *model, Motors *motors, const Tuning *tuning, const Belief *belief,
                const Sent *sent, int count, const Period *period, Estimate *ahead) {
    Plant plant = {model, motors, tuning};
    Belief later = *belief;
    replay(&plant, &later, sent, count, period);
    Linearisation near = linearise(&plant, &later);
    CALL(kalman_lead, IN(&later, tuning, &near), OUT(ahead));
}
