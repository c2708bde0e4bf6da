"""The paper's experiments: five methods on four problems. Run ``python -m benchmarks.reproduce``."""
