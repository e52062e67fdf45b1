"""Measurements of speed, quality and memory. See docs/benchmarks.md."""
