"""The descent for many variables and a sparse Jacobian, as on a collocated trajectory."""
