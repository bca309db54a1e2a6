"""Between CasADi's equations and running code: acados' compiled solvers, and NumPy's arrays."""
