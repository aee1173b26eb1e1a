"""A shader samples a depth texture that does not hold the depth of its view, or that it is drawing into."""

from ...results.depth_reads import Contents, DepthRead
from ...scene import Api
from ..analysis.depth_conversion import converts_perspective
from ..analysis.read_suspect import (
    GiveDepth,
    ReadCure,
    ReadSuspect,
    StopCulling,
    Unfilter,
    Verdict,
    name_reader,
    reads_as_zero,
)
from .rule import Rule

_COPY_KIND = "read-depth-copy"


class DepthReadStale(Rule):
    def suspect(self, read: DepthRead, api: Api) -> ReadSuspect | None:
        if read.contents is Contents.FEEDBACK:
            return _feedback_loop(read)
        if reads_as_zero(read):
            return _incomplete(read) if api is Api.OPENGL else _not_stored(read, api)
        if read.contents is Contents.CULLED:
            return _culled(read)
        if not read.missed:
            return None
        is_empty = read.only_depth is not None
        # Where another shader has the view's depth, a texture that is cleared and left empty is an unused layer.
        is_plain_mistake = is_empty and (read.contents is not Contents.CLEARED or read.cleared_by)
        if (read.missed_is_read and not is_plain_mistake) or (read.contents is Contents.WRITTEN_LATER and not is_empty):
            return None
        is_certain = is_empty and not read.missed_is_read and read.contents is not Contents.REDRAWN
        if read.contents is Contents.MISSING:  # only the sampler's name may have said that it is for depth
            is_certain &= converts_perspective(read)
        is_used = bool(read.shader.response and read.shader.response[-1][1])
        if_visible = Verdict.ERROR if is_certain else Verdict.QUESTION
        if_unmeasured = if_visible if is_used else Verdict.QUESTION
        # The right depth may change nothing only because the shader would misread that too.
        if_invisible = Verdict.QUESTION if is_certain and is_used else Verdict.NOTHING
        # That may be the previous frame's depth, or a placeholder that is not used. Only the picture can tell.
        if (read.contents is Contents.UNWRITTEN and not is_empty) or (
            read.contents is Contents.MISSING and not is_used
        ):
            if_unmeasured = Verdict.NOTHING

        sentences = [f'{name_reader(read)} samples "{read.texture}" as `{read.sampler}`, but {_what_happened(read)}.']
        if is_empty:
            sentences.append(f"It holds {read.only_depth:.6g} throughout.")
        if read.cleared_by:
            summary = (
                f'Sample the depth before "{read.cleared_by}" clears it, or sample a copy that is made before that'
            )
            cure = ReadCure(_COPY_KIND, summary, GiveDepth())
        else:
            unread = "" if read.missed_is_read else ", which no shader samples"
            sentences.append(f'The pass "{read.missed}" writes its depth to another buffer{unread}.')
            summary = (
                f'Give `{read.sampler}` the depth of the pass "{read.missed}": attach a depth texture to the '
                "framebuffer of that pass if it has none, and bind that texture"
            )
            cure = ReadCure("read-written-depth", summary, GiveDepth())
        return ReadSuspect(read, read.contents, " ".join(sentences), (cure,), if_visible, if_unmeasured, if_invisible)


def _what_happened(read: DepthRead) -> str:
    cleared = f'"{read.cleared_by}" has cleared the depth that the pass "{read.missed}" wrote there'
    match read.contents:
        case Contents.REDRAWN:
            return f"{cleared}. It holds only what was drawn after that"
        case Contents.CLEARED:
            return cleared if read.cleared_by else "no surface has been drawn into it since it was cleared"
        case Contents.MISSING:
            return "that is no depth texture: the sampler has none, or the placeholder of one that was never attached"
        case Contents.WRITTEN_LATER:
            return "nothing in this frame has written it yet"
        case _:
            return "nothing in this frame writes it"


def _incomplete(read: DepthRead) -> ReadSuspect:
    message = (
        f'{name_reader(read)} samples "{read.texture}" as `{read.sampler}`. The pass "{read.writer_name}" wrote it, '
        "but it reads as 0 throughout, as a texture does that is incomplete: its filter needs mipmaps that it lacks, "
        "or is one that the API does not allow for depth."
    )
    summary = f'Give "{read.texture}" the filters GL_NEAREST, GL_CLAMP_TO_EDGE, and the compare mode GL_NONE'
    cures = (ReadCure("read-unfiltered", summary, Unfilter()),)
    return ReadSuspect(read, "incomplete", message, cures, Verdict.ERROR, Verdict.QUESTION)


def _not_stored(read: DepthRead, api: Api) -> ReadSuspect:
    """Only OpenGL has incomplete textures."""
    store = 'depthStoreOp: "store"' if api is Api.WEBGPU else "VK_ATTACHMENT_STORE_OP_STORE"
    message = (
        f'{name_reader(read)} samples "{read.texture}" as `{read.sampler}`. The pass "{read.writer_name}" wrote it, '
        f"but it reads as 0 throughout. Does that pass keep its depth, with {store}?"
    )
    cures = (ReadCure("read-stored-depth", f'End the pass "{read.writer_name}" with {store}', GiveDepth()),)
    return ReadSuspect(read, "not stored", message, cures, Verdict.ERROR, Verdict.QUESTION, Verdict.QUESTION)


def _culled(read: DepthRead) -> ReadSuspect:
    message = (
        f'{name_reader(read)} samples "{read.texture}" for its depth. The pass "{read.writer_name}" drew the view '
        f'again to make that, but culled back faces that the pass "{read.missed}" draws. Where those are seen, the '
        "shader gets the depth of what lies behind them."
    )
    summary = f'In the pass "{read.writer_name}", turn culling off for the draws that have it off in "{read.missed}"'
    cures = (ReadCure("read-both-faces", summary, StopCulling()),)
    return ReadSuspect(read, read.contents, message, cures, Verdict.QUESTION, Verdict.QUESTION)


def _feedback_loop(read: DepthRead) -> ReadSuspect:
    effect = (
        "That is a feedback loop, so the draw is refused, and draws nothing."
        if read.is_refused
        else "It also writes depth. Without a texture barrier, what it reads is undefined, and differs between GPUs."
    )
    message = f'{name_reader(read)} samples "{read.texture}" as `{read.sampler}`, its own depth attachment. {effect}'
    summary = f'Copy "{read.texture}" to another texture before the draw, and give `{read.sampler}` the copy'
    cures = (ReadCure(_COPY_KIND, summary, GiveDepth()),)
    if read.is_refused:
        return ReadSuspect(read, read.contents, message, cures, Verdict.ERROR, Verdict.ERROR, Verdict.QUESTION)
    return ReadSuspect(read, read.contents, message, cures, Verdict.ERROR, Verdict.QUESTION, Verdict.QUESTION)
