"""Ask and tell: the initial design, EGO, the genetic algorithm, and the choice of their parts."""
