"""Speed and memory, as ratios measured in one run."""

import os

# As in a lab's own processes. BLAS's idle threads spin, and that would be counted as CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
