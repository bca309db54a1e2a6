/* One real-time iteration in one call: linearise the model along the plan, then let acados step.
 * generate.py puts the equations, the records and shortcut.c in front of this. */

#include "acados_c/ocp_nlp_interface.h"
#include "acados_solver_boat.h"

static void approach(double *values, const double *targets, int count, double share) {
    for (int i = 0; i < count; i++) values[i] += share * (targets[i] - values[i]);
}

/* Three of acados's functions have changed their arguments since 0.2. */

static void set_bound(boat_solver_capsule *s, int k, const char *field, const double *values) {
#if ARITY_ocp_nlp_constraints_model_set == 6
    ocp_nlp_constraints_model_set(s->nlp_config, s->nlp_dims, s->nlp_in, k, field, (void *)values);
#else
    ocp_nlp_constraints_model_set(s->nlp_config, s->nlp_dims, s->nlp_in, s->nlp_out, k, field,
                                  (void *)values);
#endif
}

static void set_guess(boat_solver_capsule *s, int k, const char *field, double *values) {
#if ARITY_ocp_nlp_out_set == 6
    ocp_nlp_out_set(s->nlp_config, s->nlp_dims, s->nlp_out, k, field, values);
#else
    ocp_nlp_out_set(s->nlp_config, s->nlp_dims, s->nlp_out, s->nlp_in, k, field, values);
#endif
}

double plan_cost(boat_solver_capsule *s) {
    double cost;
    ocp_nlp_eval_cost(s->nlp_solver, s->nlp_in, s->nlp_out);
#if ARITY_ocp_nlp_get == 4
    ocp_nlp_get(s->nlp_config, s->nlp_solver, "cost_value", &cost);
#else
    ocp_nlp_get(s->nlp_solver, "cost_value", &cost);
#endif
    return cost;
}

/* Time is a parameter, so to acados every stage lasts 1. Returns NULL on failure. */
boat_solver_capsule *create(int stages) {
    double spans[stages];
    for (int k = 0; k < stages; k++) spans[k] = 1;
    boat_solver_capsule *s = boat_acados_create_capsule();
    return boat_acados_create_with_discretization(s, stages, spans) ? NULL : s;
}

void destroy(boat_solver_capsule *s) {
    boat_acados_free(s);
    boat_acados_free_capsule(s);
}

/* Moves a plan on by `elapsed` seconds. */
static void shift(Knot *plan, const Stage *stages, int last, double elapsed) {
    for (int k = 0; k < last; k++) {
        double share = fmin(elapsed / stages[k].span, 1);
        approach(plan[k].state, plan[k + 1].state, STATES, share);
        if (k + 1 < last) approach(plan[k].thrust, plan[k + 1].thrust, INPUTS, share);
        memcpy(plan[k + 1].previous_thrust, plan[k].thrust, sizeof plan->thrust);
    }
}

/* Returns acados's status. */
static int solve(boat_solver_capsule *s, Stage *stages, Knot *plan, int last, Knot *solution) {
    set_bound(s, 0, "lbx", plan[0].state);
    set_bound(s, 0, "ubx", plan[0].state);
    for (int k = 0; k <= last; k++) {
        boat_acados_update_params(s, k, (double *)(stages + k), sizeof(Stage) / sizeof(double));
        set_guess(s, k, "x", plan[k].state);
        if (k == last) break;
        set_guess(s, k, "u", plan[k].thrust);
        set_bound(s, k, "lbu", stages[k].thrust_bounds[0]);
        set_bound(s, k, "ubu", stages[k].thrust_bounds[1]);
    }
    int status = boat_acados_solve(s);
    solution[last] = plan[last];
    for (int k = 0; k <= last; k++) {
        ocp_nlp_out_get(s->nlp_config, s->nlp_dims, s->nlp_out, k, "x", solution[k].state);
        if (k == last) break;
        ocp_nlp_out_get(s->nlp_config, s->nlp_dims, s->nlp_out, k, "u", solution[k].thrust);
    }
    pin(stages, solution, last);
    return status;
}

/* Improves `plan`, which is `elapsed` seconds old, in place, from the estimate `start` and the
 * previous thrust that its first knot has. It goes only a share `stride` of the
 * way to the new solution, but for the thrust that is to be sent.
 *
 * Returns acados's status, or -1 for a plan that is not finite. A benchmark's peer that has the
 * model inside its solver passes no `model`. */
int iterate(boat_solver_capsule *s, Model *model, const Estimate *start, Stage *stages, Knot *plan,
            double elapsed, double stride, bool try_shortcut) {
    int last = s->nlp_dims->N, status = 0;
    shift(plan, stages, last, elapsed);
    memcpy(plan[0].state, start->state, sizeof start->state);
    for (int k = 0; k <= last; k++) {
        stages[k].disturbance = start->disturbance;
        if (!model || k == last) continue;
        Linearisation near;
        CALL(stage_point, IN(plan + k, plan[k + 1].state, stages + k), OUT(near.point));
        model(&near);
        CALL(stage_maps, IN(&near, stages + k), OUT(&stages[k].maps));
    }
    Knot solution[last + 1];
    if (!(try_shortcut && shortcut(stages, plan, last, solution)))
        status = solve(s, stages, plan, last, solution);
    double sum = 0;
    for (int k = 0; k <= last; k++) {
        approach(plan[k].state, solution[k].state, STATES, stride);
        approach(plan[k].thrust, solution[k].thrust, INPUTS, k ? stride : 1);
        if (k) memcpy(plan[k].previous_thrust, plan[k - 1].thrust, sizeof plan->thrust);
        for (int i = 0; i < STATES; i++) sum += plan[k].state[i];
        for (int j = 0; j < INPUTS; j++) sum += plan[k].thrust[j];
    }
    return isfinite(sum) ? status : -1;
}
