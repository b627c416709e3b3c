"""Time a directional field's way into a scene, and a new view in its node. It needs slicer-core."""

import sys
import time
from pathlib import Path

import numpy as np
import slicer
from views import SPACING_MM, made_up_fields
from yardstick import b_seconds, seconds

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "FreehandRecon"))

from FreehandReconScene import fieldOf, storeField, viewFrom
from FreehandReconScene.fieldData import dataNodeOf, packField


def measure(field):
    """The stored size in MB, and the seconds to pack, to unpack and to show a new view."""
    scene, rng, start = slicer.vtkMRMLScene(), np.random.default_rng(0), time.perf_counter()
    text = packField(field)
    packing_s = time.perf_counter() - start
    storeField(node := scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode"), field, text)
    view_s = seconds(lambda: viewFrom(node, field.main_direction + rng.normal(0, 0.3, 3)), 15)
    dataNodeOf(node).SetText(text + "\n")  # so that the field is read again
    return len(text) / 1e6, packing_s, seconds(lambda: fieldOf(node), 1), view_s


def main():
    b_s = b_seconds(SPACING_MM)
    print(f"B at {SPACING_MM} mm: {b_s:.2f} s\n")
    print("| Field | In memory | In the scene | Packing | First use after loading | New view in its node |")
    print("| --- " * 6 + "|")
    for name, field in made_up_fields():
        size_mb, *times_s = measure(field)
        times = " | ".join(f"{each:.2g} s ({each / b_s:.2g} B)" for each in times_s)
        print(f"| {name} | {field.nbytes / 1e6:.0f} MB | {size_mb:.0f} MB | {times} |", flush=True)


if __name__ == "__main__":
    main()
