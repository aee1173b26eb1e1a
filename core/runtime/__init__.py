"""What kernels run on: numba, its cache, threads, memory, and progress reports."""
