"""Ctrl-C reaches only the main thread, so solves on other threads are told to stop."""

import threading


class _Listening(threading.local):
    event: threading.Event | None = None


_listening = _Listening()


class Interrupt(threading.Event):
    def listen(self) -> None:
        """Make `check` on this thread heed this event."""
        _listening.event = self


def check() -> None:
    """End this thread's solve if it has been told to."""
    event = _listening.event
    if event is not None and event.is_set():
        raise KeyboardInterrupt
