"""The local search: steps in a trust region, on a model of the runs round its centre."""
