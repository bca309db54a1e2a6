#pragma once

/* Compiles a function twice, and uses fused multiply-adds where the CPU has them.
 * -march=native would not do, since an image is built on one machine and run on another. */
#if defined(__x86_64__) && !defined(__clang__)
#define CASADI_SYMBOL_EXPORT __attribute__((target_clones("fma", "default"), flatten))
#endif

/* Calls a function that CasADi generated from scalar expressions, which need no work space:
 * CALL(f, IN(&x, &y), OUT(&z)). */
#define CALL(function, in, out) function((const double **)in, (double **)out, 0, 0, 0)
#define IN(...) ((const void *[]){__VA_ARGS__})
#define OUT(...) ((void *[]){__VA_ARGS__})
