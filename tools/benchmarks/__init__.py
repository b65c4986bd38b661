"""The measurements behind tools/benchmark. docs/performance.md explains them."""
