"""Flow control for one viewer: the newest frame wins, so a slow one costs no memory and sees no backlog."""

CREDITS = 2


class Outbox:
    def __init__(self) -> None:
        self._slots: dict[str, bytes] = {}
        self._credits = CREDITS

    def put(self, stream: str, frame: bytes) -> None:
        self._slots[stream] = frame  # Overwriting keeps the stream's place in line.

    def discard(self, stream: str) -> None:
        self._slots.pop(stream, None)

    def acknowledge(self) -> None:
        self._credits = min(self._credits + 1, CREDITS)

    def take(self) -> bytes | None:
        """The frame that has waited longest, if the viewer is ready for one."""
        if not (self._credits and self._slots):
            return None
        self._credits -= 1
        return self._slots.pop(next(iter(self._slots)))
