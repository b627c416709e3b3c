"""Gates on sequence nodes, and phases as Slicer's own sequences."""

import numpy as np
import pytest
import slicer

import FreehandReconLib as fr
from FreehandReconLib.simulate.pulse import ecg_mv
from FreehandReconScene.gateChoice import plotCycles, removeGate, setGate, setTrace
from FreehandReconScene.inputs import sweepOf
from FreehandReconScene.loading import loadSweep
from FreehandReconScene.phases import reconstructPhases
from FreehandReconScene.sequences import browserOf, indexValues
from FreehandReconScene.volumes import gridOf, volumeOf
from plus_files import some_frames, write_sequence
from Scene.scenes import rigid, save_and_reopen

CYCLES = fr.Cycles([0.5, 1.5, 2.5, 3.5])


@pytest.fixture
def path(tmp_path):
    fields = {f"Seq_Frame{n:04}_Trigger": int(n % 10 == 5) for n in range(40)}
    return write_sequence(tmp_path / "Neck.mha", some_frames(40), fields=fields)


def test_a_table_as_slicer_loads_it_gates_until_it_is_deleted(scene, path, tmp_path):
    images, times = loadSweep(scene, path), np.arange(0, 4000, 4)
    rows = [f"{t};{v:.3f}".replace(".", ",") for t, v in zip(times, ecg_mv(times / 1e3, CYCLES.peaks_s), strict=True)]
    (tmp_path / "ecg.tsv").write_text("\n".join(["Time (ms);ECG", *rows]))
    table, storage = scene.AddNewNodeByClass("vtkMRMLTableNode"), scene.AddNewNodeByClass("vtkMRMLTableStorageNode")
    storage.SetFileName(str(tmp_path / "ecg.tsv"))
    assert storage.ReadData(table)
    assert setTrace(images, table).peaks_s == pytest.approx(CYCLES.peaks_s, abs=0.005)
    assert setGate(images, (95, 5)).frame_index.tolist() in ([5, 15, 25], [15, 25, 35])
    kept = sweepOf(images)
    with pytest.raises(fr.GatingError, match="keeps no frame"):
        setGate(images, (2, 3))
    assert sweepOf(images) is kept
    assert plotCycles(images) == plotCycles(images)
    scene.RemoveNode(table)
    with pytest.raises(fr.GatingError, match="was deleted"):
        sweepOf(images)
    removeGate(images)
    assert len(sweepOf(images)) == 40


def test_a_field_gates_and_phases_play_with_their_support_also_in_a_saved_scene(scene, path, tmp_path):
    images = loadSweep(scene, path)
    setTrace(images, "Trigger")
    setGate(images, (0, 150), "ms")
    reconstructPhases(images, 5)
    count = scene.GetNumberOfNodes()
    assert indexValues(reconstructPhases(images, 2)) == ["0", "50"] and scene.GetNumberOfNodes() == count
    expected = fr.reconstruct_phases(fr.read_sweep(path), CYCLES, 2)
    for _ in range(2):
        assert sweepOf(scene.GetFirstNodeByName("Neck")).frame_index.tolist() == [5, 6, 15, 16, 25, 26]
        browser = browserOf(volumes := scene.GetFirstNodeByName("Neck phases"))
        for n in 1, 0:
            browser.SetSelectedItemNumber(n)
            shown = volumeOf(browser.GetProxyNode(volumes))
            assert np.array_equal(shown.array, expected[n].array) and np.array_equal(shown.support, expected[n].support)
            assert shown.provenance["dropped"] == expected[n].provenance["dropped"]
        save_and_reopen(scene, tmp_path)


@pytest.mark.parametrize(("mirror", "dtype"), [(1, "uint8"), (-1, "float32")])
def test_slicers_reader_opens_the_file(scene, tmp_path, mirror, dtype):
    grid = fr.Grid((4, 5, 6), rigid((10, 20, 30), (5, -7, 90)) @ np.diag([0.3, 0.4, 0.5 * mirror, 1]))
    arrays = np.arange(360).reshape(3, 4, 5, 6).astype(dtype)
    volumes = tuple(fr.Volume(array, grid, array.astype("u1") % 3, {"notes": ['Müller\n"a"']}) for array in arrays)
    sequence = fr.VolumeSequence(volumes, (0, 100 / 3, 200 / 3))
    fr.write_volume_sequence(sequence, tmp_path / "a.seq.nrrd", support=True)
    for name, expected in ("a", arrays), ("a-support", sequence.support):
        node = scene.AddNewNodeByClass("vtkMRMLSequenceNode")
        storage = scene.AddNewNodeByClass("vtkMRMLVolumeSequenceStorageNode")
        storage.SetFileName(str(tmp_path / f"{name}.seq.nrrd"))
        assert storage.ReadData(node)
        assert (node.GetIndexName(), node.GetIndexUnit(), indexValues(node)) == ("phase", "%", ["0", "33.33", "66.67"])
        last = node.GetNthDataNode(2)
        assert np.array_equal(slicer.util.arrayFromVolume(last), expected[2, ::mirror])
        assert gridOf(last).ijk_to_world @ [1, 2, 3 * (mirror < 0), 1] == pytest.approx(
            grid.ijk_to_world @ [1, 2, 0, 1]
        )
    assert last.IsA("vtkMRMLLabelMapVolumeNode")
