"""The paper's five methods on its four problems: ``python -m benchmarks.reproduce``."""
