#pragma once

#include "hull.h"
#include "layout.h"
#include "shortcut.h"

/* Fits a stage's maps around the velocity that the plan has between these two knots. */
void linearise(const Hull *hull, const Knot knots[2], Stage *stage);
