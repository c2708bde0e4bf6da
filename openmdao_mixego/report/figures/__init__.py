"""The figures, one a module. Each `draw` takes an Analysis and returns a matplotlib Figure."""
