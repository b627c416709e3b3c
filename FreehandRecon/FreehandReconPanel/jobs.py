"""Long work on a worker thread, watched from the main thread."""

import threading
from collections.abc import Callable
from typing import Any

import qt

from FreehandReconLib import Cancelled

from . import application

Work = Callable[[Callable[[float], None]], Any]

_POLL_INTERVAL_MS = 10
_YIELD_S = 0.02


class Job:
    """Runs `work(progress)`, which must touch neither MRML nor Qt.

    On the main thread, `onProgress()` is called while it runs, and `onEnd()` once when it has ended.
    """

    def __init__(self, title: str, work: Work, onProgress: Callable[[], None], onEnd: Callable[[], None]) -> None:
        self.title = title
        self.fraction = 0.0
        self.isCancelled = False
        self._result: Any = None
        self._error: Exception | None = None
        self._onProgress, self._onEnd = onProgress, onEnd
        self._thread = threading.Thread(target=self._run, args=(work,), name="FreehandRecon job", daemon=True)
        self._timer = qt.QTimer()
        self._timer.setInterval(_POLL_INTERVAL_MS)
        self._timer.connect("timeout()", self._poll)
        self._timer.start()
        self._thread.start()

    def cancel(self) -> None:
        self.isCancelled = True

    def abandon(self) -> None:
        """Cancel, wait for the thread, and call nothing back."""
        self.cancel()
        self._stopPolling()
        self._thread.join()

    def result(self) -> Any:
        """What the work returned, or its exception raised, once. A job cancelled too late yields nothing either."""
        try:
            if self.isCancelled:
                raise Cancelled
            if self._error is not None:
                raise self._error
            return self._result
        finally:
            self._error = None  # Its traceback holds this job, and so would keep the work's arrays alive.

    def _run(self, work: Work) -> None:
        try:
            self._result = work(self._report)
        except Exception as error:
            self._error = error

    def _report(self, fraction: float) -> None:
        if self.isCancelled:
            raise Cancelled
        self.fraction = fraction

    def _poll(self) -> None:
        # Slicer's main thread holds the GIL while it idles. The worker runs only while Python waits here.
        self._thread.join(_YIELD_S)
        # Timers fire while a scene loads or closes, too, and no result may be stored amid that.
        if self._thread.is_alive() or application.scene().IsBatchProcessing():
            self._onProgress()
        else:
            self._stopPolling()
            self._onEnd()

    def _stopPolling(self) -> None:
        self._timer.stop()
        self._timer.disconnect("timeout()", self._poll)  # The connection would keep this job and its volume alive.
