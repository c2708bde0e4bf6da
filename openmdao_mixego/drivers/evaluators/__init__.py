"""Where a run takes place: in this process, on MPI ranks, or on an executor."""
