"""The measurements behind docs/benchmarks.md. Each module has a `run` that yields tables."""
