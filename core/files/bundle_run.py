"""Converts a watched run to its stored form, and back."""

from ..results.watched import Moment, Track, WatchedRun
from .bundle_archive import damaged
from .bundle_schema import StoredMoment, StoredRun, StoredTrack


def store_run(run: WatchedRun) -> StoredRun:
    return StoredRun(
        moments=tuple(StoredMoment(it.time, it.number, it.reason) for it in run.moments),
        tracks=tuple(
            StoredTrack(
                it.rank, tuple(sorted(it.marks)), it.seen, it.frame, tuple(sorted(it.main_marks)), it.mean_pixels
            )
            for it in run.tracks
        ),
        seconds=run.seconds,
        frames_drawn=run.frames_drawn,
        frames_examined=run.frames_examined,
        longest_gap=run.longest_gap,
        longest_stall=run.longest_stall,
        ending=run.ending,
        remarks=run.remarks,
        doubts=run.doubts,
        approach=run.approach,
    )


def load_run(stored: StoredRun, frame_count: int, place: str) -> WatchedRun:
    if len(stored.moments) != frame_count or any(track.frame >= frame_count for track in stored.tracks):
        raise damaged("the run refers to a frame that does not exist", place)
    return WatchedRun(
        moments=tuple(Moment(it.time, it.number, it.reason) for it in stored.moments),
        tracks=tuple(
            Track(it.rank, frozenset(it.marks), it.seen, it.frame, frozenset(it.main_marks), it.mean_pixels)
            for it in stored.tracks
        ),
        seconds=stored.seconds,
        frames_drawn=stored.frames_drawn,
        frames_examined=stored.frames_examined,
        longest_gap=stored.longest_gap,
        longest_stall=stored.longest_stall,
        ending=stored.ending,
        remarks=stored.remarks,
        doubts=stored.doubts,
        approach=stored.approach,
    )
