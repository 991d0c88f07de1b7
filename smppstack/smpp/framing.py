"""Cutting a byte stream into PDUs."""

from struct import Struct
from typing import Final

from smppstack.smpp.errors import PduError

HEADER_SIZE: Final = 16
MAX_PDU: Final = 128 * 1024

_read_length: Final = Struct(">I").unpack_from


class Framer:
    """Takes bytes as they arrive and gives back whole PDUs.

    An impossible command_length is judged from its four octets alone. It sets `fault`, and the
    stream is over: nothing tells where the next PDU would begin. The PDUs before it are still
    returned.
    """

    __slots__ = ("_buffer", "_needed", "fault")

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._needed = 0
        self.fault: PduError | None = None

    @property
    def pending(self) -> int:
        """The octets held of a PDU that is not yet whole."""
        return len(self._buffer)

    def feed(self, data: bytes) -> list[bytes]:
        """The PDUs that `data` completes."""
        frames: list[bytes] = []
        if self.fault is not None:
            return frames
        if self._buffer:
            self._buffer += data
            if len(self._buffer) < self._needed:
                return frames
            data = bytes(self._buffer)
            self._buffer.clear()
        at = 0
        size = len(data)
        needed = 4
        while size - at >= 4:
            (length,) = _read_length(data, at)
            if not HEADER_SIZE <= length <= MAX_PDU:
                self.fault = PduError(
                    f"command_length is {length:,}, outside {HEADER_SIZE} to {MAX_PDU:,}"
                    f" (the octets are {data[at : at + 4]!r})"
                )
                return frames
            end = at + length
            if end > size:
                needed = length
                break
            frames.append(data[at:end])
            at = end
        if at < size:
            self._buffer += data[at:]
            self._needed = needed
        return frames
