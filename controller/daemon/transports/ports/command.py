"""A program whose output and input are a port."""

import contextlib
import os
import selectors
import signal
import subprocess

from controller.daemon.logs import log
from controller.daemon.transports.ports.streams import CHUNK_BYTES, Stream
from controller.text import printable

_EXIT_SECONDS = 1.0
_LONGEST_COMPLAINT = 300


class Command(Stream):
    def __init__(self, arguments: list[str]) -> None:
        # A session of its own, so that closing ends its children too.
        pipe = subprocess.PIPE
        process = self._process = subprocess.Popen(
            arguments, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0, start_new_session=True
        )
        assert process.stdout
        assert process.stdin
        assert process.stderr
        super().__init__(process.stdout.fileno(), process.stdin.fileno())
        self._name, self._errors, self._complaints = arguments[0], process.stderr.fileno(), b""
        os.set_blocking(self._errors, False)
        self._selector.register(self._errors, selectors.EVENT_READ)

    def read(self) -> bytes:
        data = super().read()
        self._hear_complaints()
        return data

    def write(self, data: bytes) -> None:
        # A command that only prints, such as `tail -f`, is still worth reading.
        with contextlib.suppress(BrokenPipeError):
            super().write(data)

    def close(self) -> None:
        # macOS refuses a signal to a group that has only a zombie left.
        with self._process as process, contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGTERM)
            try:
                process.wait(_EXIT_SECONDS)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)

    def _hear_complaints(self) -> None:
        """Passed straight to the log, those of a command that keeps failing would fill it."""
        with contextlib.suppress(BlockingIOError, KeyError):
            if data := os.read(self._errors, 4 * CHUNK_BYTES):
                self._complaints = (self._complaints + data)[-_LONGEST_COMPLAINT:]
                log.debug("%s says: %s", self._name, data.decode(errors="replace").strip())
            else:
                self._selector.unregister(self._errors)

    def _ending(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        self._hear_complaints()
        status = self._process.returncode
        last_line = printable(self._complaints.decode(errors="replace").strip().rpartition("\n")[2])
        ending = f"the command ended with status {status}" if status else "the command ended"
        return f"{ending}: {last_line}" if last_line else ending
