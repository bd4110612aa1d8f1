"""Sending documents, and exports while they are being written."""

import contextlib
import io
import queue
import re
import threading
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from fastapi import HTTPException
from fastapi.responses import HTMLResponse, StreamingResponse

_DOCUMENT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PIECE = 1 << 16
_PATIENCE_SECONDS = 60  # with a reader who takes nothing, while a transaction is held open for them
_TURNS = threading.BoundedSemaphore(4)  # each download holds a connection to the database


def document(html: str | bytes) -> HTMLResponse:
    """A report or trace, which has its own inline style and no scripts."""
    return HTMLResponse(html, headers={"Content-Security-Policy": _DOCUMENT_POLICY})


def attachment(stem: str, ending: str) -> dict[str, str]:
    safe = re.sub(r"[^A-Za-z0-9_+-]+", "_", stem)[:100].strip("_-") or "gaugeline"
    return {"Content-Disposition": f'attachment; filename="{safe}.{ending}"'}


class _Pipe(io.RawIOBase):
    """Holds only a few pieces, so that the writer goes at the reader's pace."""

    def __init__(self) -> None:
        self._pieces: queue.Queue[bytes | Exception | None] = queue.Queue(8)
        self._written = 0
        self._left = self._ended = False

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._written

    def write(self, data: Any) -> int:
        piece = bytes(data)
        if not self._ended:  # what a failed writer still flushes is dropped
            self._put(piece)
        self._written += len(piece)
        return len(piece)

    def end(self, error: Exception | None) -> None:
        self._ended = True
        with contextlib.suppress(BrokenPipeError):
            self._put(error)

    def _put(self, item: bytes | Exception | None) -> None:
        for _ in range(_PATIENCE_SECONDS):
            if self._left or not threading.main_thread().is_alive():
                break
            with contextlib.suppress(queue.Full):
                return self._pieces.put(item, timeout=1)
        self._left = True
        raise BrokenPipeError

    def take(self) -> bytes | None:
        """None at the end. A failure is raised, so that half a file never passes for a whole one."""
        while not self._left:
            with contextlib.suppress(queue.Empty):
                item = self._pieces.get(timeout=1)
                if isinstance(item, Exception):
                    raise item
                return item
        raise BrokenPipeError

    def pieces(self, piece: bytes | None) -> Iterator[bytes]:
        try:
            while piece is not None:
                yield piece
                piece = self.take()
        finally:
            self._left = True


def streamed(write: Callable[[BinaryIO], None], kind: str, headers: dict[str, str]) -> StreamingResponse:
    """`write` gets a thread of its own. What it raises before its first piece is this request's error."""
    if not _TURNS.acquire(timeout=5):
        raise HTTPException(429, "Too many downloads are running. Try again when one has finished.")
    pipe = _Pipe()

    def work() -> None:
        stream, failure = io.BufferedWriter(pipe, _PIECE), None
        try:
            write(stream)
            stream.flush()
        except Exception as error:
            failure = error
        finally:
            _TURNS.release()
        pipe.end(failure)

    threading.Thread(target=work, name="download", daemon=True).start()
    return StreamingResponse(pipe.pieces(pipe.take()), media_type=kind, headers=headers)
