"""What the core runs on: numba and its cache, the thread pool, frame memory, files on disk, and progress reports."""
