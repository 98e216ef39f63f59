"""Background work: the only code that touches instruments or runs solvers."""
