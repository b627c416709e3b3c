"""`sweepFromSequence` on each way in which a scene holds a tracked sweep."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
import slicer
import vtk
from numpy.testing import assert_allclose, assert_array_equal

import FreehandReconLib as fr
from FreehandReconScene import preselectTracking, sweepFromSequence
from Scene.scenes import (
    IMAGE_TO_PROBE,
    add_browser,
    add_images,
    add_transform,
    add_transforms,
    hang,
    noise,
    probe_at,
    rigid,
    shown_pose,
)

TIMES = np.arange(8) / 10
PROBE = np.stack([probe_at(time) for time in TIMES])
REFERENCE = np.stack([rigid((0, 5, 40 + time), (300, time, 20)) for time in TIMES])


def assert_poses(sweep, expected, atol=1e-8):
    assert_allclose(sweep.image_to_world[:, :, [0, 1, 3]], np.asarray(expected)[:, :, [0, 1, 3]], atol=atol)


def chain(scene, times=TIMES, matrices=PROBE, statuses=None):
    """Image under ImageToProbe under a recorded ProbeToReference."""
    images = add_images(scene, noise(8))
    browser, (image, probe) = add_browser(
        scene, images, add_transforms(scene, "ProbeToReference", times, matrices, statuses)
    )
    hang(image, add_transform(scene, "ImageToProbe", IMAGE_TO_PROBE), probe)
    return images, browser, image, probe


def loaded_file(scene, **transforms):
    """Sequences side by side, named as SlicerIGSIO names them."""
    images = add_images(scene, noise(8), name="HeadToToe-Image-Seq")
    transforms = transforms or {
        "StylusToTracker": PROBE[::-1],
        "ProbeToTracker": PROBE,
        "ReferenceToTracker": REFERENCE,
    }
    sequences = [add_transforms(scene, f"HeadToToe-{name}-Seq", TIMES, each) for name, each in transforms.items()]
    for sequence, name in zip(sequences, transforms, strict=True):
        sequence.SetAttribute("Sequences.Source", name)
    return images, sequences, add_browser(scene, images, *sequences)[1]


def test_poses_in_the_frames_need_no_browser(scene):
    poses = PROBE @ IMAGE_TO_PROBE @ [[-1, 0.2, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    sweep = sweepFromSequence(add_images(scene, noise(8), poses=poses))
    assert_poses(sweep, poses)
    assert_array_equal(sweep.frames, noise(8))
    assert_allclose(sweep.timestamps, TIMES)


def test_poses_in_the_frames_are_not_tracked_twice(scene):
    images = add_images(scene, noise(8), poses=PROBE @ IMAGE_TO_PROBE)
    _, (image, probe) = add_browser(scene, images, add_transforms(scene, "ProbeToReference", TIMES, PROBE))
    hang(image, add_transform(scene, "ReferenceToRas", REFERENCE[0]))
    assert_poses(sweepFromSequence(images), REFERENCE[0] @ PROBE @ IMAGE_TO_PROBE)
    with pytest.raises(fr.PoseError, match="second time"):
        sweepFromSequence(images, probe=probe)


def test_a_chain_gives_what_slicer_shows_without_stepping_the_browser(scene):
    images, browser, image, probe = chain(scene)
    registration = add_transform(scene, "RasToReference", REFERENCE[0])
    registration.Inverse()
    hang(probe, registration)
    shown = []
    for n in range(8):
        browser.SetSelectedItemNumber(n)
        shown.append(shown_pose(image))
    before = browser.GetMTime(), image.GetMTime(), scene.GetNumberOfNodes()
    assert_poses(sweepFromSequence(images), shown)
    assert (browser.GetMTime(), image.GetMTime(), scene.GetNumberOfNodes()) == before


def test_a_tracker_on_its_own_clock_is_interpolated_and_never_extrapolated(scene):
    times = [0.05, 0.27, 0.44, 0.66]
    sweep = sweepFromSequence(chain(scene, times, [probe_at(time) for time in times])[0])
    assert_poses(sweep, PROBE[1:7] @ IMAGE_TO_PROBE)
    assert sweep.dropped == {"ProbeToReference was not recorded at that time": (0, 7)}


def test_frames_whose_transform_is_not_ok_are_dropped(scene):
    sweep = sweepFromSequence(chain(scene, statuses=["OK", "MISSING", "OK", "INVALID", *["OK"] * 4])[0])
    assert sweep.dropped == {"ProbeToReference is not OK": (1, 3)}
    with pytest.raises(fr.PoseError, match="ProbeToReference is not OK"):
        sweepFromSequence(chain(scene, statuses=["MISSING"] * 8)[0])


def test_an_identity_is_a_lost_tool_only_if_the_tool_is_never_near_it(scene):
    lost = PROBE.copy()
    lost[2:4] = np.eye(4)
    assert sweepFromSequence(chain(scene, matrices=lost)[0]).dropped == {"ProbeToReference is not OK": (2, 3)}
    assert not sweepFromSequence(chain(scene, matrices=[rigid(position_mm=(0, 0, n)) for n in range(8)])[0]).dropped


def test_a_non_linear_parent_is_refused_by_name(scene):
    images, _, _, probe = chain(scene)
    warp = scene.AddNewNodeByClass("vtkMRMLTransformNode", "Brain shift")
    warp.SetAndObserveTransformToParent(vtk.vtkThinPlateSplineTransform())
    hang(probe, warp)
    with pytest.raises(fr.PoseError, match='"Brain shift" is not linear'):
        sweepFromSequence(images)


def test_a_text_index_is_matched_and_gives_no_times(scene):
    images, probe = add_images(scene, [], name="Image"), add_transforms(scene, "ImageToReference", [], [])
    sources = add_images(scene, noise(3)), add_transforms(scene, "", TIMES, PROBE)
    for sequence, source, labels in zip((images, probe), sources, ("abc", "ca"), strict=True):
        sequence.SetIndexType(sequence.TextIndex)
        for n, label in enumerate(labels):
            sequence.SetDataNodeAtValue(source.GetNthDataNode(n), label)
    sweep = sweepFromSequence(images, probe=probe)
    assert_poses(sweep, PROBE[[1, 0]])
    assert sweep.timestamps is None


def test_a_loaded_file_is_tracked_by_name(scene):
    images, (_, probe, reference), _ = loaded_file(scene)
    with pytest.raises(fr.CalibrationError, match="ImageToProbe"):
        sweepFromSequence(images)
    calibration = add_transform(scene, "ImageToProbe", IMAGE_TO_PROBE)
    chosen = preselectTracking(images)
    assert (chosen.probe, chosen.reference, chosen.calibration) == (probe, reference, calibration)
    assert_poses(sweepFromSequence(images), np.linalg.inv(REFERENCE) @ PROBE @ IMAGE_TO_PROBE)
    add_transform(scene, "ImageToProbe_1", np.eye(4))
    with pytest.raises(fr.CalibrationError, match="no single"):
        sweepFromSequence(images)


def test_the_transforms_can_be_chosen(scene):
    images, (stylus, _, _), proxies = loaded_file(scene)
    for probe in (stylus, proxies[1], "StylusToTracker"):
        sweep = sweepFromSequence(images, probe=probe, reference=None, calibration=IMAGE_TO_PROBE)
        assert_poses(sweep, PROBE[::-1] @ IMAGE_TO_PROBE)
    with pytest.raises(fr.PoseError, match="ProbeToTracker"):
        sweepFromSequence(images, probe="Probe")
    with pytest.raises(fr.PoseError, match="4 x 4"):
        sweepFromSequence(images, calibration=np.eye(3))
    assert "lacks the pixel size" in sweepFromSequence(images, calibration=rigid((1, 2, 3))).notes[-1]


def test_a_recorded_image_pose_needs_no_calibration(scene):
    images, _, _ = loaded_file(scene, ProbeToTracker=PROBE[::-1], ImageToReference=PROBE @ IMAGE_TO_PROBE)
    assert_poses(sweepFromSequence(images), PROBE @ IMAGE_TO_PROBE)


def test_unknown_tools_are_listed(scene):
    with pytest.raises(fr.PoseError, match="AToTracker, BToTracker"):
        sweepFromSequence(loaded_file(scene, AToTracker=PROBE, BToTracker=REFERENCE)[0])


def test_colour_becomes_grey(scene):
    frames = np.zeros((8, 12, 16, 3), np.uint8)
    frames[:, :, :4], frames[:, :, 4:] = (255, 0, 0), (90, 90, 90)
    sweep = sweepFromSequence(add_images(scene, frames, poses=PROBE), mask=None)
    assert_array_equal(sweep.frame(3)[0], [76] * 4 + [90] * 12)


def test_video_is_decoded(scene):
    stills = add_images(scene, np.repeat(noise(8)[..., None], 3, axis=3), poses=PROBE)
    video, codec = add_images(scene, []), slicer.vtkRawRGBVolumeCodec()
    for n in range(8):
        frame, node = slicer.vtkStreamingVolumeFrame(), slicer.vtkMRMLStreamingVolumeNode()
        assert codec.EncodeImageData(stills.GetNthDataNode(n).GetImageData(), frame)
        node.SetAndObserveFrame(frame)
        node.CopyOrientation(stills.GetNthDataNode(n))
        video.SetDataNodeAtValue(node, str(n))
    assert_array_equal(sweepFromSequence(video).frames, noise(8))
    frame.SetCodecFourCC("VP90")
    with pytest.raises(fr.MissingPackageError, match="VP90"):
        sweepFromSequence(video)


def test_an_empty_frame_is_dropped(scene):
    images = add_images(scene, noise(8), poses=PROBE)
    images.GetNthDataNode(0).SetAndObserveImageData(None)
    assert sweepFromSequence(images).dropped == {"the frame holds no image": (0,)}


def test_what_is_no_sweep_is_refused(scene):
    for node in (None, add_images(scene, []), add_transforms(scene, "ProbeToTracker", TIMES, PROBE)):
        with pytest.raises(fr.SweepError, match="not a sequence that holds images"):
            sweepFromSequence(node)
    with pytest.raises(fr.SweepError, match=r"Frame 1 .* is 5 x 4"):
        sweepFromSequence(add_images(scene, [*noise(1), *noise(1, (4, 5))]))
    images = add_images(scene, noise(2))
    slicer.util.updateVolumeFromArray(images.GetNthDataNode(0), noise(3))
    with pytest.raises(fr.SweepError, match="3 slices"):
        sweepFromSequence(images)


def test_the_spine_in_a_scene_is_the_spine_in_its_file(scene, data):
    path = data / "plus" / "SpinePhantomFreehand.igs.mha"
    config = data / "plus" / "PlusDeviceSet_VolumeReconstructionOnly_SpinePhantom_NN_MEAN.xml"
    expected = fr.read_sweep(path, config=config)
    header = path.read_bytes().partition(b"ElementDataFile")[0].decode()

    def field(name):
        return np.array([each.split() for each in re.findall(rf"Seq_Frame\d+_{name} = (.*)", header)], float)

    times = field("Timestamp")[:, 0]
    images = add_images(scene, expected.store, times)
    names = ("ProbeToTracker", "ReferenceToTracker", "StylusToTracker")
    tools = [add_transforms(scene, f"Spine-{n}-Seq", times, field(f"{n}Transform").reshape(-1, 4, 4)) for n in names]
    add_browser(scene, images, *tools)
    calibration = ElementTree.parse(config).find(".//Transform[@From='Image']").get("Matrix")
    add_transform(scene, "ImageToProbe", np.array(calibration.split(), float).reshape(4, 4))
    sweep = sweepFromSequence(images)
    assert_poses(sweep, expected.image_to_world, atol=1e-6)
    assert_array_equal(sweep.frames, expected.frames)
