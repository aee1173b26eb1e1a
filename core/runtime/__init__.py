"""What kernels run on: numba and its disk cache, the thread pool, frame memory, and progress reports."""
