"""The demo: simulated instruments and results, made through the real drivers and solvers."""
