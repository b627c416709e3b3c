"""Steps that change pixels. They make a new sequence, and leave the recorded one as it is."""

from collections.abc import Callable
from dataclasses import replace

from slicer import vtkMRMLSequenceNode

import FreehandReconLib as fr
from FreehandReconLib.sweep.grey import Grey, grey_weights
from FreehandReconLib.sweep.preparing import Crop, Scale

from .colour import colourSweepOf
from .inputs import chooseSweeps, chosenSequences, framesOf, sweepOf
from .loading import Loaded, loadedOfSweep, storeSweep
from .record import recordOf
from .sequences import indexValues
from .settings import Settings
from .sweepDisplay import showOutlines

Progress = Callable[[float], object] | None


def prepareFrames(
    images: vtkMRMLSequenceNode,
    *,
    grey: Grey | None = None,
    field: str | None = None,
    crop: Crop | None = None,
    scale: Scale | None = None,
    name: str | None = None,
    progress: Progress = None,
) -> vtkMRMLSequenceNode:
    """A new sequence of the frames in use: made grey, cropped, de-interlaced and rescaled, with anatomy in its place.

    `grey` is that of the library's `to_grey`, and `field`, `crop` and `scale` are those of `prepare_frames`. The new
    sequence takes the place of `images` as the panel's input.
    """
    preparation = Preparation(images, grey=grey, field=field, crop=crop, scale=scale)
    return preparation.store(preparation.compute(progress), name)


class Preparation:
    """The steps of `prepareFrames`. Only `compute` may run on a worker thread."""

    def __init__(
        self,
        images: vtkMRMLSequenceNode,
        *,
        grey: Grey | None = None,
        field: str | None = None,
        crop: Crop | None = None,
        scale: Scale | None = None,
    ) -> None:
        if all(step is None for step in (grey, field, crop, scale)):
            raise fr.ParameterError("No step is chosen. Choose a way to make grey, a field, a crop or a scale.")
        if isinstance(images, list | tuple):
            raise fr.ParameterError("Frames are prepared one sequence at a time. Give a sequence, not a list.")
        if grey is not None:
            self._sweep = _inGrey(images, grey)
        else:
            self._sweep = colourSweepOf([images]) if framesOf(images).wereColour else sweepOf(images)
        self._field, self._crop, self._scale = field, crop, scale
        self._scene, self._images, self._name = images.GetScene(), images, f"{images.GetName()} prepared"
        values = indexValues(images)
        self._frameFields = {
            name: [texts.get(value, "") for value in values] for name, texts in recordOf(images).frameFields.items()
        }

    def compute(self, progress: Progress = None) -> Loaded:
        sweep = fr.prepare_frames(self._sweep, field=self._field, crop=self._crop, scale=self._scale, progress=progress)
        fields = {name: [texts[n] for n in sweep.recorded_index] for name, texts in self._frameFields.items()}
        return replace(loadedOfSweep(sweep, self._name), frameFields=fields)

    def store(self, loaded: Loaded, name: str | None = None) -> vtkMRMLSequenceNode:
        chosen = chosenSequences(Settings(self._scene))
        prepared = storeSweep(self._scene, loaded, name)
        if self._images in chosen and len(chosen) > 1:
            chosen = [prepared if node is self._images else node for node in chosen]
            chooseSweeps(self._scene, chosen)
            showOutlines(chosen)
        return prepared


def _inGrey(images: vtkMRMLSequenceNode, grey: Grey) -> fr.Sweep:
    """The sequence's sweep, with its pixels read again from the colours."""
    weights = grey_weights(grey)
    if not framesOf(images).wereColour:
        raise fr.SweepError(
            f'The frames of "{images.GetName()}" are grey already. A colour file becomes grey as it loads, so load it '
            'again with your choice: "Load file", or grey= of loadSweep.'
        )
    sweep = colourSweepOf([images]).in_grey(grey)
    sweep.notes += ("Grey is {:.3g} red + {:.3g} green + {:.3g} blue.".format(*weights),)
    return sweep
