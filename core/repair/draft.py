"""The repaired model while it is being made. It is on the disk only while it is read, since readers need files."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from ..runtime.disk import new_files, refuse_different_file, write_bytes


class Draft:
    def __init__(self, output: Path, side_files: dict[Path, bytes]) -> None:
        """`side_files` are the material files and images that go beside `output`, by their relative paths."""
        for name, data in side_files.items():
            refuse_different_file(output.parent / name, data)
        self._output = output
        self._side_files = side_files
        hidden = output.with_name(f".depthscope-{secrets.token_hex(6)}")
        # Without side files of its own, the draft may refer to files in the output's folder, so it must be there too.
        self.path = hidden / f"draft{output.suffix}" if side_files else hidden.with_suffix(output.suffix)

    @contextmanager
    def on_disk(self, data: bytes) -> Iterator[Path]:
        """Put `data` at `path` until the block ends. An error names the output, never the hidden file."""
        files = {self.path.parent / name: content for name, content in self._side_files.items()} | {self.path: data}
        try:
            with new_files(files, keep=False):
                yield self.path
        except InputError as error:
            if error.file and Path(error.file) in files:
                raise InputError(error.cause, self._output, error.place) from None
            raise

    def publish(self, data: bytes) -> None:
        """Write the output and its side files: all of them, or none."""
        with new_files({self._output.parent / name: content for name, content in self._side_files.items()}):
            write_bytes(self._output, data)
