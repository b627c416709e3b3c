"""The panel: its sections, and the settings, the job and the message that they share."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import qt
import vtk
from slicer import vtkMRMLScene
from slicer.util import VTKObservationMixin

from FreehandReconLib import Cancelled, FreehandReconError
from FreehandReconScene import Settings

from .compareSection import CompareSection
from .directionalSection import DirectionalSection
from .gridSection import GridSection
from .jobs import Job, Work
from .reconstructSection import ReconstructSection
from .regionSection import RegionSection
from .section import Section
from .statusSection import StatusSection
from .sweepSection import SweepSection

SECTIONS: tuple[type[Section], ...] = (
    SweepSection,
    GridSection,
    RegionSection,
    ReconstructSection,
    CompareSection,
    DirectionalSection,
    StatusSection,
)


class Panel(VTKObservationMixin):
    def __init__(self, scene: vtkMRMLScene, layout: Any) -> None:
        super().__init__()
        self.scene, self.settings = scene, Settings(scene)
        self.job: Job | None = None
        self.message = self.problem = ""
        self._isRefreshing = False
        self._parameterNode = None
        self.sections = {kind.form: kind(self) for kind in SECTIONS}
        for section in self.sections.values():
            layout.addWidget(section.widget)
            section.setup()
        layout.addStretch(1)

        # A node is often filled only after it was added, and many come at once: look when the event loop is back.
        self._refreshTimer = qt.QTimer()
        self._refreshTimer.setSingleShot(True)
        self._refreshTimer.connect("timeout()", self.refresh)
        for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
            self.addObserver(scene, event, self._onSceneChanged)
        self.addObserver(scene, scene.StartCloseEvent, self._onSceneClosing)
        self.refresh()

    @property
    def isListening(self) -> bool:
        """False while controls change for another reason than the user: a refresh, or a scene that loads or closes."""
        return not self._isRefreshing and not self.scene.IsBatchProcessing()

    def refresh(self) -> None:
        if not self.isListening:
            return
        self._isRefreshing = True
        try:
            self._observeSettings()
            for section in self.sections.values():
                with self.reportingErrors():
                    section.showBindings()
                    section.refresh()
        finally:
            self._isRefreshing = False

    def say(self, message: str = "", problem: str = "") -> None:
        self.message, self.problem = message, problem
        self._showStatus()

    @contextmanager
    def reportingErrors(self) -> Iterator[None]:
        try:
            yield
        except Cancelled as cancelled:
            self.say(str(cancelled))
        except FreehandReconError as refusal:
            self.say(problem=str(refusal))
        except Exception as error:
            logging.exception("FreehandRecon failed")
            self.say(problem=f"Unexpected {type(error).__name__}: {error}. Slicer's error log has the details.")

    def start(self, title: str, work: Work, onResult: Callable[[Any], None]) -> None:
        """Run `work(progress)` on a worker thread, then `onResult(result)` on this one. One job runs at a time."""
        if self.job is not None:
            raise FreehandReconError(f"{self.job.title} is still under way. Wait for it, or cancel it.")
        self.job = Job(title, work, self._showStatus, partial(self._finish, onResult))
        self.say()
        self.refresh()

    def cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()
            self._showStatus()

    def cleanup(self) -> None:
        self.removeObservers()
        self._refreshTimer.stop()
        if self.job is not None:
            self.job.abandon()
            self.job = None
        for section in self.sections.values():
            section.cleanup()

    def _finish(self, onResult: Callable[[Any], None]) -> None:
        job, self.job = self.job, None
        if job is not None:
            with self.reportingErrors():
                onResult(job.result())
        self.refresh()

    def _showStatus(self) -> None:
        self.sections[StatusSection.form].refresh()

    def _observeSettings(self) -> None:
        node = self.settings.parameterNode
        if node is not self._parameterNode:
            self.removeObservers(self._onSettingsChanged)
            self.addObserver(node, vtk.vtkCommand.ModifiedEvent, self._onSettingsChanged)
            self._parameterNode = node

    def _onSettingsChanged(self, *_: object) -> None:
        self._refreshTimer.start()

    def _onSceneChanged(self, *_: object) -> None:
        self._refreshTimer.start()

    def _onSceneClosing(self, *_: object) -> None:
        self.cancel()
        self.say()
