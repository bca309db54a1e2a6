#pragma once

/* Compiles a function and all that it calls twice, and uses wide vectors where the CPU has them.
 * -march=native would not do, since an image is built on one machine and run on another. */
#if defined(__x86_64__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("fma", "default"), flatten))
#else
#define VECTORISED
#endif

/* A value, followed by its derivatives by surge, sway and yaw rate. */
typedef double Dual __attribute__((vector_size(32), aligned(8)));

/* A model's dynamics without thrust; hull.py fills it. */
typedef struct {
    int layers;            /* of the lift; the readout follows them in `weights` */
    const int *widths;     /* each layer's outputs */
    const double *weights; /* layer by layer: (inputs, outputs) weights, then the biases */
    const double *bounds;  /* (2, 3) for a HullLift, NULL for a NetworkLift */
    const double *scale;
    double dt;
    int room;              /* for the widest layer */
    Dual *scratch;         /* 2 * room */
} Hull;

/* The acceleration without thrust, (Model.step(velocity, 0) - velocity) / dt, and its slopes. */
void coast(const Hull *hull, const double velocity[3], Dual acceleration[3]);
