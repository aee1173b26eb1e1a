"""The plain records that Depthscope produces: frames, findings, measurements in a running program, and documents."""
