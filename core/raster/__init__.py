"""The CPU rasteriser: it computes the depth buffer that the OpenGL specification prescribes for a scene.

It does no lighting and no blending. There is a file for each stage of the pipeline:

    step_table, shader_data, initial_buffers    the scene, as arrays that kernels can read
    vertex_transform                            object space to clip space to window space
    binning                                     sorts primitives into bins of rows, so that threads can share the work
    primitive_setup                             runs clipping, polygons, lines_and_points, coverage, depth_interpolation
    fragment                                    runs fragment_shader, stencil_test and depth_test

`binned_scene` runs the stages up to primitive set-up. The loops over pixels are in `draw_depth_only`,
`draw_full_pipeline`, `fragment_queries` and `draw_statistics_kernels`. `cpu` is the entry point.

`early_z`, `front_to_back`, `fragment_queue`, `alpha_estimate` and `logarithmic_depth` make a frame faster, and change
no result.
"""

from .cpu import CpuBackend

__all__ = ["CpuBackend"]
