#pragma once

#include <stdbool.h>

#include "layout.h"

typedef struct { double state[6], thrust[2]; } Knot;

/* Solves acados's quadratic program around `plan`, on the premise that the stages' `pinned` thrusts
 * stay at their bounds and the others off them. It mends a wrong premise and tries again, a few
 * times. Returns false, with `solution` void, if none held. */
bool shortcut(Stage *stages, const Knot *plan, int last, Knot *solution);

/* Takes that premise from a solution. */
void pin(Stage *stages, const Knot *solution, int last);
