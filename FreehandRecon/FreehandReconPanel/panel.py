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

from . import application
from .calibrationSection import CalibrationSection
from .compareSection import CompareSection
from .directionalSection import DirectionalSection
from .framesSection import FramesSection
from .gatingSection import GatingSection
from .gridSection import GridSection
from .jobs import Job, Work
from .liveSection import LiveSection
from .measureSection import MeasureSection
from .paths import resourcePath
from .reconstructSection import ReconstructSection
from .regionSection import RegionSection
from .section import Section
from .statusSection import StatusSection
from .sweepSection import SweepSection
from .timeSection import TimeSection

SECTIONS: tuple[type[Section], ...] = (
    SweepSection,
    CalibrationSection,
    TimeSection,
    FramesSection,
    GatingSection,
    GridSection,
    RegionSection,
    ReconstructSection,
    LiveSection,
    MeasureSection,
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
        self.isNodeLeaving = False
        self._isRefreshing = self._isClosed = False
        self._problemOfRefresh = ""
        self._parameterNode = None

        # A node is often filled only after it was added, and many come at once: look when the event loop is back.
        self._refreshTimer = qt.QTimer()
        self._refreshTimer.setSingleShot(True)
        self._refreshTimer.connect("timeout()", self.refresh)

        self.widget, ui = application.loadUi(resourcePath("UI/Panel.ui"))
        layout.addWidget(self.widget, 1)
        self.sections = {kind.form: kind(self) for kind in SECTIONS}
        self._isRefreshing = True  # Filling a control is no choice of the user's.
        for section in self.sections.values():
            # The sections scroll, and the status stays in sight below them.
            holder = self.widget if isinstance(section, StatusSection) else ui.sectionsHolder
            holder.layout().addWidget(section.widget)
            section.setup()
        self._isRefreshing = False
        ui.sectionsHolder.layout().addStretch(1)

        for event in (scene.NodeAddedEvent, scene.EndBatchProcessEvent):
            self.addObserver(scene, event, self.refreshSoon)
        # Slicer's selectors hear of a removal between these two, with the priorities -10 and 10.
        self.addObserver(scene, scene.NodeAboutToBeRemovedEvent, self._onNodeLeaving)
        self.addObserver(scene, scene.NodeRemovedEvent, self._onNodeRemoved)
        self.addObserver(scene, scene.StartCloseEvent, self._onSceneClosing)
        self.refresh()

    @property
    def isListening(self) -> bool:
        """False while controls change for another reason than the user: a refresh, or a scene that loads or closes."""
        return not (self._isRefreshing or self._isClosed or self.scene.IsBatchProcessing())

    def refresh(self) -> None:
        if not self.isListening:
            return
        self._isRefreshing, self.isNodeLeaving = True, False
        try:
            if self.problem == self._problemOfRefresh:
                self.problem = ""  # If its cause remains, it comes back below.
            before = self.problem
            self._observeSettings()
            for section in self.sections.values():
                with self.reportingErrors():
                    section.showBindings()
                    section.refresh()
            self._problemOfRefresh = "" if self.problem == before else self.problem
        finally:
            self._isRefreshing = False

    def refreshSoon(self, *_: object) -> None:
        if not self._isClosed:
            self._refreshTimer.start()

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
        except MemoryError:
            self.say(problem="The computer ran out of memory. Choose a coarser spacing or a smaller box.")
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
        """Leave no observer, timer, thread or widget. When Slicer reloads a module, it only hides the old widgets."""
        if self._isClosed:
            return
        self._isClosed = True
        self.removeObservers()
        self._refreshTimer.stop()
        self._refreshTimer.disconnect("timeout()", self.refresh)
        if self.job is not None:
            self.job.abandon()
            self.job = None
        for section in self.sections.values():
            with self.reportingErrors():
                section.cleanup()
        application.discardUi(self.widget)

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
            if self._parameterNode is not None:
                self.removeObserver(self._parameterNode, vtk.vtkCommand.ModifiedEvent, self.refreshSoon)
            self.addObserver(node, vtk.vtkCommand.ModifiedEvent, self.refreshSoon)
            self._parameterNode = node

    def _onNodeLeaving(self, *_: object) -> None:
        self.isNodeLeaving = True

    def _onNodeRemoved(self, *_: object) -> None:
        self.isNodeLeaving = False
        self.refreshSoon()

    def _onSceneClosing(self, *_: object) -> None:
        self.cancel()
        self.say()
