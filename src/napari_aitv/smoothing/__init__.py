"""Stage one: the Poisson AITV model and its solvers."""
