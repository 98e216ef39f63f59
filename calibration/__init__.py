"""Cal kits, solvers, recipes and the error-term sets that they produce."""
