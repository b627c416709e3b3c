"""What a node made from a directional field holds, by the name of its kind."""

import numpy as np

from FreehandReconLib import ParameterError, Volume
from FreehandReconLib.arrays import Array, IntArray
from FreehandReconLib.directional import DirectionalVolume, SphericalVolume, TensorVolume
from FreehandReconLib.memory import require_memory

FROM_DIRECTION = "view"
_NODE_CLASSES = {
    "direction": "vtkMRMLVectorVolumeNode",
    "coefficients": "vtkMRMLVectorVolumeNode",
    "cells": "vtkMRMLVectorVolumeNode",
    "tensor": "vtkMRMLDiffusionTensorVolumeNode",
}
_REMEDY = "Use views instead, or reconstruct with a larger spacing or fewer cells."


def kindsOf(field: DirectionalVolume) -> tuple[str, ...]:
    """The names that `nodeOfField` takes for this field."""
    return (*field.views, *(("coefficients", "tensor") if isinstance(field, TensorVolume) else ("cells",)))


def nodeClassOf(kind: str) -> str:
    return _NODE_CLASSES.get(kind, "vtkMRMLScalarVolumeNode")


def seenCells(field: SphericalVolume) -> IntArray:
    """The cells that were seen in any voxel, ascending. They are the components of the "cells" node."""
    isSeen = np.zeros(len(field.partition), bool)
    isSeen[field.cells] = True
    return np.flatnonzero(isSeen)


def volumeOf(field: DirectionalVolume, kind: str) -> Volume:
    if kind not in kindsOf(field):
        raise ParameterError(f"This field has no {kind!r}. Choose one of {', '.join(kindsOf(field))}.")
    if kind in field.views:
        return field.view(kind)
    if isinstance(field, SphericalVolume):
        array = _cellArray(field)
    else:
        assert isinstance(field, TensorVolume)
        require_memory(3 * field.coefficients.nbytes, f"The {kind} node", "Reconstruct with a larger spacing.")
        array = field.coefficients if kind == "coefficients" else field.matrices()
    return Volume(array, field.grid, field.support, field.provenance)


def _cellArray(field: SphericalVolume) -> Array:
    seen, voxels = seenCells(field), field.grid.voxel_count
    components = max(len(seen), 2)  # Slicer cannot load a vector volume of one component again.
    # This array and the node's copy, and two indices for each value.
    needed = 2 * voxels * components * field.values.itemsize + 16 * len(field.values)
    require_memory(needed, f"A dense node of the {len(seen)} seen cells", _REMEDY)
    array = np.full((voxels, components), np.nan, field.values.dtype)
    array[np.repeat(np.arange(voxels), np.diff(field.offsets)), np.searchsorted(seen, field.cells)] = field.values
    return array.reshape(*field.grid.shape, components)
