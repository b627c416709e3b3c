"""Comparing methods on a sweep: the leave-out table and plot, and a volume by each to look at.

A scene has one comparison. Its nodes are referred to by the module's parameter node.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from slicer import vtkMRMLPlotChartNode, vtkMRMLScalarVolumeNode, vtkMRMLScene, vtkMRMLTableNode

import FreehandReconLib as fr
from FreehandReconLib.evaluation.comparison import MethodComparison
from FreehandReconLib.evaluation.leave_out import Candidates, compare_methods, recommend_method
from FreehandReconLib.methods import METHODS, find_method

from .fields import releaseField
from .inputs import Sequences
from .owned import ownedNode
from .reconstruction import Progress, checkedSequences, readImages, takeGridOptions, takeSweep
from .settings import Settings
from .slices import alignSlices
from .tables import updateChart, updateTableNode
from .volumes import checkOutput, setWindow, storeVolume, windowOf

_TABLE, _CHART, _FINDING = "methodTable", "methodChart", "methodFinding"


@dataclass(frozen=True)
class ComparedMethods:
    """What a comparison found. `ranking` holds the labels, the best first. A node that was deleted is None."""

    ranking: list[str]
    advice: str
    notes: list[str]
    tableNode: vtkMRMLTableNode | None
    chartNode: vtkMRMLPlotChartNode | None

    @property
    def best(self) -> str:
        return self.ranking[0]


class LeaveOut:
    """`compareMethods` in three steps, like a `Reconstruction`."""

    def __init__(
        self, sequenceNode: Sequences, methods: Candidates | None = None, quick: bool = True, **options: Any
    ) -> None:
        nodes = checkedSequences(sequenceNode)
        self._scene, self._name = nodes[0].GetScene(), " + ".join(node.GetName() for node in nodes)
        self._sweep = takeSweep(nodes, options)
        self._experiment = recommend_method if quick else compare_methods
        self._options = options if methods is None else {**options, "methods": _candidates(methods)}

    def compute(self, progress: Progress | None = None) -> MethodComparison:
        return self._experiment(self._sweep, progress=progress, **self._options)

    def store(self, result: MethodComparison) -> ComparedMethods:
        settings = Settings(self._scene)
        table = ownedNode(settings.parameterNode, _TABLE, "vtkMRMLTableNode", "Method comparison")
        chart = ownedNode(settings.parameterNode, _CHART, "vtkMRMLPlotChartNode", "Method comparison plot")
        updateTableNode(table, result.table())
        levels = sorted(result.percents)
        series = {name: (levels, [result.error(name, level) for level in levels]) for name in result.ranking}
        title = f"Leave-out error on {self._name}"
        updateChart(chart, title, "Removed (% of a frame)", "Mean absolute error (grey levels)", series=series)
        advice = f"On {self._name}, {result.advice}"
        settings.setValue(_FINDING, {"ranking": result.ranking, "advice": advice, "notes": list(result.notes)})
        return ComparedMethods(result.ranking, advice, list(result.notes), table, chart)


class SideBySide:
    """`reconstructSideBySide` in three steps. After `compute`, `problems` names each method that gave no volume."""

    def __init__(self, sequenceNode: Sequences, methods: Candidates, **options: Any) -> None:
        nodes = checkedSequences(sequenceNode)
        self._scene, self._name = nodes[0].GetScene(), nodes[0].GetName()
        self._candidates = _candidates(methods)
        self._sweep = takeSweep(nodes, options)
        self._gridOptions = takeGridOptions(options)
        self._grid = options.pop("grid", None)
        self._options = readImages(options)
        self.problems: list[str] = []

    def compute(self, progress: Progress | None = None) -> dict[str, fr.Volume]:
        grid = fr.fit_grid(self._sweep, **self._gridOptions) if self._grid is None else self._grid
        report, count = progress or (lambda fraction: None), len(self._candidates)
        volumes, self.problems = {}, []
        for n, (label, keywords) in enumerate(self._candidates.items()):
            options = {**self._options, **keywords, "progress": lambda share, n=n: report((n + share) / count)}
            try:
                volumes[label] = fr.reconstruct(self._sweep, grid, **options)
            except fr.Cancelled:
                raise
            except fr.FreehandReconError as error:
                self.problems.append(f"{label} gave no volume: {error}")
                if len(self.problems) == count:
                    raise
        return volumes

    def store(self, volumes: Mapping[str, fr.Volume]) -> list[vtkMRMLScalarVolumeNode]:
        owner, nodes = Settings(self._scene).parameterNode, []
        # One window for all, or a smoother method would seem to have more contrast.
        window = windowOf(next(iter(volumes.values())))
        for label, volume in volumes.items():
            name = f"{self._name} {label}"
            # A role is written into the scene's file as it is, and a label may hold any character.
            node = ownedNode(owner, f"sideBySide{label.encode().hex()}", "vtkMRMLScalarVolumeNode", name)
            checkOutput(node, self._scene)
            node.SetName(name)
            releaseField(node)
            storeVolume(node, volume)
            setWindow(node, window)
            nodes.append(node)
        alignSlices(nodes[0])
        return nodes


def compareMethods(
    sequenceNode: Sequences,
    methods: Candidates | None = None,
    quick: bool = True,
    progress: Progress | None = None,
    **options: Any,
) -> ComparedMethods:
    """Score methods by how well they predict pixels that are left out, and fill the scene's table and plot.

    `methods` are names, or a label for each set of keywords. `quick` runs `fr.recommend_method`, and otherwise it is
    `fr.compare_methods`. `options` are their keywords and those of `sweepFromSequence`.
    """
    comparison = LeaveOut(sequenceNode, methods, quick, **options)
    return comparison.store(comparison.compute(progress))


def lastComparison(scene: vtkMRMLScene) -> ComparedMethods | None:
    """What `compareMethods` last found in this scene, also after saving and loading it."""
    settings = Settings(scene)
    if (found := settings.value(_FINDING)) is None:
        return None
    nodes = settings.node(_TABLE), settings.node(_CHART)
    return ComparedMethods(found["ranking"], found["advice"], found["notes"], *nodes)


def reconstructSideBySide(
    sequenceNode: Sequences, methods: Candidates, progress: Progress | None = None, **options: Any
) -> list[vtkMRMLScalarVolumeNode]:
    """A volume by each method, all on one grid and with one window. Running again replaces a method's volume.

    `methods` are as in `compareMethods`, and `options` as in `reconstructSequence`. A method that refuses the sweep is
    left out with a warning, unless all do.
    """
    sideBySide = SideBySide(sequenceNode, methods, **options)
    nodes = sideBySide.store(sideBySide.compute(progress))
    for problem in sideBySide.problems:
        warnings.warn(problem, stacklevel=2)
    return nodes


def scalarMethods() -> list[str]:
    return [name for name, method in METHODS.items() if not method.directional]


def _candidates(methods: Candidates) -> dict[str, dict[str, Any]]:
    names: Sequence[str] = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise fr.ParameterError("There is no method to compare. Choose at least one.")
    given = methods if isinstance(methods, Mapping) else {}
    candidates = {label: {"method": label, **readImages(given.get(label, {}))} for label in names}
    for keywords in candidates.values():
        if (method := find_method(keywords["method"])).directional:
            raise fr.ParameterError(f"{method.name} keeps directions. Judge it by its reprojection error instead.")
    return candidates
