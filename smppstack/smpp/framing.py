"""Cutting a byte stream into PDUs."""

from smppstack.smpp.errors import PduError
from smppstack.smpp.kernels import HEADER_SIZE, MAX_PDU, cut_pdus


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
        return [frame for _, _, _, frame in self.read(data)]

    def read(self, data: bytes) -> list[tuple[int, int, int, bytes]]:
        """Like `feed`, with the command_id, command_status and sequence_number before each PDU."""
        if self.fault is not None:
            return []
        if self._buffer:
            self._buffer += data
            if len(self._buffer) < self._needed:
                return []
            data = bytes(self._buffer)
            self._buffer.clear()
        frames, at = cut_pdus(bytes(data))
        if at < len(data):
            self._hold(data[at:])
        return frames

    def _hold(self, rest: bytes) -> None:
        length = int.from_bytes(rest[:4])
        if len(rest) >= 4 and not HEADER_SIZE <= length <= MAX_PDU:
            self.fault = PduError(
                f"command_length is {length:,}, outside {HEADER_SIZE} to {MAX_PDU:,}"
                f" (the octets are {rest[:4]!r})"
            )
        else:
            self._buffer += rest
            self._needed = length if len(rest) >= 4 else 4
