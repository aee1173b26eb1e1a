"""A zip member that was deflated in segments is an ordinary one to zipfile and zlib."""

import io
import zipfile

import numpy as np
import pytest

from depthscope.core.files import deflate

SEGMENT = 1000


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        deflate.write_member(archive, file, "first", deflate.deflate(map(memoryview, parts)), sum(map(len, parts)))
        deflate.write_member(archive, file, "second", deflate.deflate([memoryview(b"end")]), 3)
    return file.getvalue()


@pytest.fixture(autouse=True)
def small_segments(monkeypatch):
    monkeypatch.setattr(deflate, "_SEGMENT_BYTES", SEGMENT)


@pytest.mark.parametrize("is_zip64", [False, True])
@pytest.mark.parametrize(
    "sizes", [[], [0], [1], [SEGMENT], [SEGMENT - 1, 0, 1, 1], [7, 150 * SEGMENT, 2 * SEGMENT - 7]]
)
def test_zipfile_reads_back_what_was_written(sizes, is_zip64, monkeypatch):
    if is_zip64:
        monkeypatch.setattr(deflate, "_ZIP64_BYTES", -1)
    random = np.random.default_rng(0)
    parts = [random.integers(4, size=size, dtype=np.uint8).tobytes() for size in sizes]
    with zipfile.ZipFile(io.BytesIO(zipped(parts))) as archive:  # it tests each member's checksum
        assert (archive.read("first"), archive.read("second")) == (b"".join(parts), b"end")
        assert archive.getinfo("first").compress_size < sum(sizes) / 2 + 30


def test_the_bytes_depend_neither_on_the_threads_nor_on_how_the_content_is_cut(monkeypatch):
    content = np.random.default_rng(0).integers(4, size=100 * SEGMENT, dtype=np.uint8).tobytes()
    on_all_threads = zipped([content])
    monkeypatch.setattr(deflate, "parallel", lambda function, items: list(map(function, items)))
    assert zipped([content[:1234], content[1234:]]) == on_all_threads
