"""The parts of Depthscope that need Qt, OpenGL or another process. Only the command line is a public interface."""
