"""Goals, paths and fences, turned into references and weights for the optimiser."""
