"""Standard output and error that cannot stop the work, whatever becomes of their reader."""

import codecs
import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from bayes_pp.errors import BayesPPError

# Windows reports a closed pipe as an invalid argument.
READER_LEFT = (errno.EPIPE, errno.EINVAL)
ESCAPING = "bayes-pp-escape"


def _escape(error: Any) -> tuple[str | bytes, int]:
    """A path's bytes that the locale could not decode go out as they came. Letters are escaped."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


codecs.register_error(ESCAPING, _escape)


class _Output(io.BufferedIOBase):
    """Passes bytes on until that fails. It then keeps the error, and drops the rest."""

    def __init__(self, target: BinaryIO) -> None:
        self.target = target
        self.error: OSError | None = None

    def write(self, content: Any) -> int:
        if self.error is None:
            try:
                self.target.write(content)
                self.target.flush()
            except OSError as error:
                self.error = error
                # Python flushes the target once more as it ends, and child processes share it.
                with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    os.dup2(nowhere.fileno(), self.fileno())
        return len(content)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self.target.isatty()

    def fileno(self) -> int:
        return self.target.fileno()


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """A reader that leaves, as ``head`` does, is no error. Any other lost output is, at the end."""
    originals, outputs = {"stdout": sys.stdout, "stderr": sys.stderr}, {}
    for name, stream in originals.items():
        if isinstance(stream, io.TextIOWrapper):
            stream.flush()
            outputs[name] = _Output(stream.buffer)
            # A name that the terminal's encoding lacks must not end a finished run in a traceback.
            text = io.TextIOWrapper(
                outputs[name],  # type: ignore[type-var]
                stream.encoding,
                ESCAPING,
                write_through=True,
            )
            setattr(sys, name, text)
    try:
        yield
    finally:
        for name, stream in originals.items():
            setattr(sys, name, stream)
        error = outputs["stdout"].error if "stdout" in outputs else None
        if error is not None and error.errno not in READER_LEFT:
            raise BayesPPError(
                f"Standard output could not be written ({error.strerror}), so it is incomplete. "
                "Any files that the command saves are whole. Free some space, or send it elsewhere."
            )
