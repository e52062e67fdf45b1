"""Measurements of speed, quality and memory. See docs/benchmarks.md."""

import os

# Before NumPy loads, as in the server's workers. A whole command must start its own server.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("HAULPLAN_SERVER", None)
