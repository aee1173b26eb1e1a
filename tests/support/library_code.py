"""A helper for the tests of the libraries' code."""

from depthscope.core.diagnose.fixes.apply import EditedScene, apply_edits
from depthscope.core.results import edits


def edited(scene, *edit_list):
    """The code of the two edits of blending depends only on their draws, so the scene stays as it is for them."""
    result = EditedScene(scene)
    for edit in edit_list:
        if isinstance(edit, edits.MakeOpaque | edits.AddDepthPrePass):
            result = EditedScene(result.scene, result.original_numbers, edit, result)
        else:
            result = result.followed_by(apply_edits(result.scene, [edit]))
    return result
