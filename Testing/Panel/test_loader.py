"""Every format loads by the panel's buttons, and the panel passes on the reader's questions."""

import numpy as np
import pytest
import slicer
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.spatial.transform import Rotation

from foreign_files import FRAMES, PLANES, POSES, write_custusx, write_stradwin, write_tus_rec
from Panel.test_sweep_section import Parent
from Scene.recordings import assert_poses
from Scene.scenes import add_images, noise
from Scene.test_slicer_files import save
from SlicerHost import host


@pytest.fixture
def load(ui, application):
    def load(path, button=None):
        application.file = path
        host.click(button or (ui.loadFolderButton if path.is_dir() else ui.loadSweepButton))
        host.finish(ui)

    return load


def answer(ui):
    host.click(ui.readingLoadButton)
    host.finish(ui)


def write_pictures(folder):
    folder.mkdir()
    for n, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(folder / f"frame {n}.png")
    return folder


def test_the_buttons_load_files_and_folders(load, ui, logic, scene, tmp_path):
    bundle = save(add_images(scene, FRAMES, None, POSES), tmp_path / "Image.seq.mrb")
    paths = {"scan": write_tus_rec(tmp_path), "scan é": write_stradwin(tmp_path), "Image_1": bundle}
    for name, path in (paths | {"acquisition": write_custusx(tmp_path)}).items():
        load(path)
        images = ui.sequenceSelector.currentNode()
        assert images.GetName() == name and not ui.problemLabel.visible and not ui.readingGroup.visible
        assert_poses(logic.sweepOf(images), POSES)
    load(tmp_path / "acquisition", ui.addFolderButton)
    assert "16 frames used from 2 sweeps" in ui.sweepSummaryLabel.text


def test_a_drop_takes_only_what_is_unmistakably_ours(module, ui, logic, scene, tmp_path):
    reader = module.FreehandReconFileReader(Parent())
    for path in (write_tus_rec(tmp_path), write_stradwin(tmp_path), write_custusx(tmp_path) / "US-Acq_01.fp"):
        assert f"*{path.suffix}" in reader.extensions()[0] and reader.canLoadFile(str(path))
        assert reader.load({"fileName": str(path)})
        assert_poses(logic.sweepOf(scene.GetNodeByID(*reader.parent.loadedNodes)), POSES)
    storage = scene.AddNewNodeByClass("vtkMRMLTransformStorageNode")
    storage.SetFileName(str(tmp_path / "transform.h5"))
    assert storage.WriteData(scene.AddNewNodeByClass("vtkMRMLLinearTransformNode"))
    images = add_images(scene, FRAMES)
    others = [save(images, tmp_path / name) for name in ("a.seq.nrrd", "a.seq.mrb")]
    others += [tmp_path / "transform.h5", tmp_path / "acquisition" / "US-Acq_01_0.mhd"]
    assert [path for path in others if reader.canLoadFile(str(path))] == []

    moved = (tmp_path / "calib_matrix.csv").rename(tmp_path / "elsewhere.csv")
    assert not reader.load({"fileName": str(tmp_path / "scan.h5")})
    host.settle()
    assert "calibration is missing" in ui.readingQuestionLabel.text and not ui.readingPosesEdit.visible
    host.enter(ui.readingCalibrationEdit, moved)
    answer(ui)
    assert_poses(logic.sweepOf(ui.sequenceSelector.currentNode()), POSES)


@pytest.mark.parametrize("kind", ["quaternion", "euler"])
def test_pictures_and_a_table_are_asked_about_until_they_load(kind, load, ui, logic, tmp_path, reopened):
    rotations = Rotation.from_matrix(PLANES[:, :3, :3])
    turns = rotations.as_quat() if kind == "quaternion" else rotations.as_euler("ZYX", degrees=True)
    (tmp_path / "tracker").mkdir()
    table = tmp_path / "tracker" / "poses.csv"
    np.savetxt(table, np.column_stack([PLANES[:, :3, 3] / 10, turns]), delimiter=",")
    load(write_pictures(tmp_path / "Arm"))
    assert "poses" in ui.readingQuestionLabel.text and "--" not in ui.readingQuestionLabel.text
    assert not ui.readingEulerBox.visible and not ui.readingQuaternionBox.visible
    host.enter(ui.readingPosesEdit, table)
    host.enter(ui.readingPixelAcrossBox, 0.2)
    host.enter(ui.readingPixelDownBox, 0.3)
    host.choose(ui.readingUnitsBox, "Centimetres")
    answer(ui)
    assert ui.sequenceSelector.currentNode() is None
    reopened()
    if kind == "quaternion":
        host.choose(ui.readingQuaternionBox, "x, y, z, w")
    else:
        host.choose(ui.readingEulerBox, "ZYX: axes turn with the probe")
        host.choose(ui.readingAngleBox, "Degrees")
    answer(ui)
    assert_poses(logic.sweepOf(ui.sequenceSelector.currentNode()), POSES)
    assert ui.readingGroup.collapsed and ui.readingLoadButton.text == "Load again"
    load(write_pictures(tmp_path / "Leg"))
    assert ui.readingPosesEdit.currentPath == "" and ui.sequenceSelector.currentNode().GetName() == "Arm"


def test_colour_is_kept_on_request(load, ui, tmp_path):
    frames = noise(8, (12, 16, 3))
    host.enter(ui.loadColourCheckBox, True)
    load(write_custusx(tmp_path, frames))
    assert_array_equal(slicer.util.arrayFromVolume(ui.sequenceSelector.currentNode().GetNthDataNode(3))[0], frames[3])


def test_h5py_is_offered_when_it_is_lacking(load, application, monkeypatch, tmp_path):
    from FreehandReconPanel import sweepLoader

    installed = []
    monkeypatch.setattr(sweepLoader, "has_h5py", lambda: False)
    monkeypatch.setattr(sweepLoader.application, "pipInstall", installed.extend)
    for agrees in (False, True):
        monkeypatch.setattr(sweepLoader.application, "confirm", lambda _, agrees=agrees: agrees)
        load(write_tus_rec(tmp_path))
        assert installed == ["h5py>=3.11"] * agrees


def test_a_doubt_opens_the_form_and_the_answer_replaces_the_sweep(load, ui, logic, tmp_path):
    load(write_stradwin(tmp_path))
    np.savetxt(write_pictures(tmp_path / "Arm") / "poses.csv", PLANES.reshape(-1, 16), delimiter=",")
    load(tmp_path / "Arm", ui.addFolderButton)
    assert "pixels measure 1 mm" in ui.readingQuestionLabel.text
    host.enter(ui.readingPixelAcrossBox, 0.2)
    host.enter(ui.readingPixelDownBox, 0.3)
    answer(ui)
    assert "16 frames used from 2 sweeps" in ui.sweepSummaryLabel.text and "1 mm" not in ui.sweepProblemLabel.text
    assert_poses(logic.sweepOf(ui.furtherSweepsSelector.checkedNodes()[0]), POSES)
