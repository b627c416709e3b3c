import itertools
import math
import warnings
from contextlib import suppress

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.io import read_config
from FreehandReconLib.plus.settings import read_settings
from plus_files import edit, some_frames, straight_poses, write_sequence

STICK = '<HoleFillingElement Type="STICK" StickLengthLimit="9" NumberOfSticksToUse="1"/>'


def config_text(attributes="", elements="", spacing="0.5 0.5 0.7"):
    return (
        f'<PlusConfiguration><VolumeReconstruction OutputSpacing="{spacing}" {attributes}>'
        f"<HoleFilling>{elements}</HoleFilling></VolumeReconstruction></PlusConfiguration>"
    )


@pytest.fixture
def made(tmp_path):
    """By default, each pixel of `some_frames` gets a voxel of its own."""

    def make(attributes="", elements="", spacing="0.5 0.5 0.7", frames=None, poses=None, **options):
        (tmp_path / "c.xml").write_text(config_text(attributes, elements, spacing))
        write_sequence(tmp_path / "in.mha", frames, None if poses is None else {"ImageToReference": poses})
        return fr.reconstruct_plus(tmp_path / "in.mha", tmp_path / "c.xml", **{"backend": "numpy"} | options)

    return make


def command(folder, *flags):
    files = {"config": "c.xml", "source-seq": "in.mha", "output-volume": "out.mha"}
    return main(["plus", *(f"--{flag}-file={folder / name}" for flag, name in files.items()), *flags])


def voxels(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(path))


@pytest.mark.parametrize(
    "name", ["SpinePhantom_NN_MEAN", "SpinePhantom_LN_MAXI", "SonixRP_TRUS_D70mm_NN_LATE", "SonixRP_TRUS_D70mm_LN_MEAN"]
)
def test_the_regression_commands_of_plus(data, tmp_path, name):
    flags = [
        f"--config-file={data}/plus/PlusDeviceSet_VolumeReconstructionOnly_{name}.xml",
        f"--source-seq-file={data}/plus/SpinePhantomFreehand.igs.mha",
        f"--output-volume-file={tmp_path}/out.mha",
        "--image-to-reference-transform=ImageToReference",
        f"--importance-mask-file={data}/plus/ImportanceMask.png",
        "--disable-compression",
    ]
    assert main(["plus", *flags]) == 0
    reference = data / f"plus/vtkVolumeReconstructorTest{name[-7:].replace('_', '')}volumeRef.mha"
    ours, theirs = sitk.ReadImage(tmp_path / "out.mha"), sitk.ReadImage(reference)
    for same in ("GetSize", "GetSpacing", "GetDirection", "GetPixelID"):
        assert getattr(ours, same)() == getattr(theirs, same)()
    assert ours.GetOrigin() == pytest.approx(theirs.GetOrigin(), abs=1e-3)
    assert np.corrcoef(voxels(tmp_path / "out.mha").ravel(), voxels(reference).ravel())[0, 1] >= 0.97


@pytest.mark.parametrize(
    ("attributes", "combine", "weight"),
    [
        ("", lambda frames: frames.mean(axis=0), 6 * 256),
        ('CompoundingMode="LATEST"', lambda frames: frames[-1], 256),
        ('Compounding="Off"', lambda frames: frames[-1], 256),
        ('Compounding="Off" Calculation="MAXIMUM"', lambda frames: frames.max(axis=0), 256),
        ('Calculation="MAXIMUM" CompoundingMode="MEAN"', lambda frames: frames.mean(axis=0), 6 * 256),
        ('SkipInterval="4"', lambda frames: frames[::4].mean(axis=0), 2 * 256),
    ],
)
def test_compounding(made, attributes, combine, weight):
    volume = made(attributes, spacing="0.5 0.5 100")
    assert np.abs(volume.array[0] - combine(some_frames()).astype(float)).max() <= 0.5
    assert (volume.maps["accumulation"] == weight).all()


def test_the_grid(made):
    frames = some_frames()
    placed = made('OutputOrigin="1 0.5 -0.7" OutputExtent="2 9 0 4 0 2"')
    assert placed.grid.origin_mm == pytest.approx([2, 0.5, -0.7])
    assert np.array_equal(placed.array[1:], frames[:2, 1:6, 4:12])
    assert np.array_equal(made('OutputOrigin="1 0 0"').array, frames[:, :, 2:])
    assert np.array_equal(made('OutputOrigin="0 0 0" OutputExtent="0 0 0 0 0 0"').array, frames)
    assert np.array_equal(made('ClipRectangleOrigin="3 4" ClipRectangleSize="5 99"').array, frames[:, 4:, 3:9])
    assert made('SkipInterval="4"').grid.shape == frames.shape
    assert made('RecomputeOutputSpacing="TRUE"', spacing="1 1 1").grid.spacing_mm == pytest.approx([1, 1, 3.5 / 3])


@pytest.mark.parametrize("interpolation", ["NEAREST_NEIGHBOR", "LINEAR"])
def test_rejected_pixels_count_as_masked(made, backend, interpolation):
    poses = straight_poses()
    poses[:, :3, :2] = [[0.4, 0.1], [-0.1, 0.45], [0.13, -0.2]]
    frames = some_frames(dtype="f4")
    attributes = f'PixelRejectionThreshold="60" Interpolation="{interpolation}"'
    volume = made(attributes, spacing="0.3 0.3 0.3", frames=frames, poses=poses, backend=backend)
    masked = fr.Sweep(frames, poses, mask=frames >= 60)
    expected = fr.reconstruct(masked, volume.grid, "pnn", fill="none", interpolation=interpolation[:7].lower())
    assert np.allclose(volume.array[volume.support > 0], expected.array[volume.support > 0], atol=1e-3)
    assert np.count_nonzero(volume.support) > 0.85 * np.count_nonzero(expected.support)


def test_importance(made, tmp_path):
    importance = np.tile(np.array([200, 50], np.uint8), (20, 15))
    importance[:3] = 0
    Image.fromarray(importance).save(tmp_path / "wéight s.png")
    frames = some_frames(dtype="f4")
    attributes = 'CompoundingMode="IMPORTANCE_MASK" OutputOrigin="0.25 0 0" OutputExtent="0 14 0 19 0 5"'
    volume = made(attributes + ' ImportanceMaskFilename="w&#233;ight s.png"', spacing="1 0.5 0.7", frames=frames)
    assert np.allclose(volume.array[:, 3:], 0.8 * frames[:, 3:, ::2] + 0.2 * frames[:, 3:, 1::2])
    assert (volume.maps["accumulation"][:, 3:] == 250).all()
    assert not volume.support[:, :3].any()
    with pytest.raises(fr.FileError, match="names no mask"):
        made(attributes)
    assert made(attributes, importance_mask=tmp_path / "wéight s.png").support.any()


def test_the_fan_narrows_to_the_contact(made):
    row, column = np.indices((200, 300))
    angles_deg = np.degrees(np.arctan2(column - 150, row))
    frames = np.full((3, 200, 300), 10, np.uint8)
    frames[0], frames[1, (angles_deg > -10) & (angles_deg < 20)] = 100, 100
    fan = 'FanAngles="-40 40" FanOrigin="150 0" FanRadiusStartPixel="100" FanDepth="190"'
    volume = made(f'{fan} EnableFanAnglesAutoDetect="TRUE" FanAnglesAutoDetectFilterRadiusPixel="5"', frames=frames)
    whole, narrowed = (angles_deg[volume.array[n] > 0] for n in (0, 1))
    assert (whole.min(), whole.max()) == pytest.approx((-40, 40), abs=0.1)
    beyond_deg = 3 + math.degrees(5 / 113.5)  # the margin, and half a window on the shortest arc
    assert (narrowed.min(), narrowed.max()) == pytest.approx((-10 - beyond_deg, 20 + beyond_deg), abs=1)
    assert volume.provenance["dropped"] == {"the probe has no contact": [2]}


@pytest.mark.parametrize("kind", ["GAUSSIAN", "GAUSSIAN_ACCUMULATION", "NEAREST_NEIGHBOR", "DISTANCE_WEIGHT_INVERSE"])
def test_elements_are_tried_in_order_on_measured_voxels(made, kind):
    grid = 'PixelRejectionThreshold="100" OutputOrigin="2 2 0" OutputExtent="0 7 0 6 0 5" FillHoles="%s"'
    options = {"spacing": "0.7 0.7 0.7", "frames": some_frames(dtype="f4")}
    cubes = f'<HoleFillingElement Type="{kind}" Size="3" Stdev="0.8" MinimumKnownVoxelsRatio="0.2"/>'
    bare, sticks = made(grid % "OFF", cubes, **options), made(grid % "ON", STICK, **options)
    expected, weights, by_cube = sticks.array.copy(), bare.maps["accumulation"], 0
    for hole in np.argwhere(weights == 0):
        near = [tuple(hole + step) for step in itertools.product((-1, 0, 1), repeat=3)]
        near = [at for at in near if min(at) >= 0 and all(np.less(at, weights.shape)) and weights[at]]
        if len(near) / 27 > 0.2:
            squares = ((near - hole) ** 2).sum(axis=1)
            shares = {"G": np.exp(-squares / 1.28), "N": squares**0, "D": squares**-0.5}[kind[0]]
            shares = shares * [weights[at] if "ACC" in kind else 1 for at in near]
            expected[tuple(hole)], by_cube = np.average([bare.array[at] for at in near], weights=shares), by_cube + 1
    volume = made(grid % "ON", cubes + STICK, **options)
    assert 10 < by_cube < np.count_nonzero(volume.support == fr.Support.INTERPOLATED) - 10
    assert np.allclose(volume.array, expected, atol=1e-3)
    assert np.array_equal(volume.maps["accumulation"], weights)


@pytest.mark.parametrize("suffix", [".mha", ".mhd", ".nrrd", ".nhdr"])
def test_further_outputs(made, tmp_path, suffix):
    poses = straight_poses()
    poses[:, :3] = np.array([[0, -0.6, 0.8], [1, 0, 0], [0, 0.8, 0.6]]) @ poses[:, :3]
    volume = made('SkipInterval="5"', poses=poses)
    edit(tmp_path / "in.mha", b"ElementDataFile", b"Operator = AB\nSite = 3\nElementDataFile")
    flags = f"--output-volume-accumulation-file={tmp_path}/n{suffix}", f"--output-frame-file={tmp_path}/f{suffix}"
    assert command(tmp_path, *flags, "--save-custom-headers=Operator", "--verbose=1") == 0
    counts, frame = sitk.ReadImage(tmp_path / f"n{suffix}"), sitk.ReadImage(tmp_path / f"f005{suffix}")
    assert np.array_equal(sitk.GetArrayFromImage(counts), volume.maps["accumulation"])
    assert counts.GetOrigin() == pytest.approx(volume.grid.origin_mm)
    assert (counts.GetMetaData("Operator"), counts.HasMetaDataKey("Site")) == ("AB", False)
    assert frame.TransformIndexToPhysicalPoint((7, 3, 0)) == pytest.approx(poses[5, :3] @ [7, 3, 0, 1])
    assert np.array_equal(sitk.GetArrayFromImage(frame)[0], some_frames()[5])


def test_unknown_attributes_are_named(made, tmp_path, capsys):
    with pytest.warns(fr.ConfigWarning, match="'FilHoles'.*Did you mean FillHoles"):
        made('FilHoles="ON" Optimization="FULL" NumberOfThreads="2"')
    assert command(tmp_path, "--verbose=2") == 0
    assert capsys.readouterr().err.count("warning") == 1


def test_no_input_is_overwritten(made, tmp_path):
    made()
    before = (tmp_path / "in.mha").read_bytes()
    for name in ("in.mha", "out.mha"):
        assert command(tmp_path, f"--output-volume-accumulation-file={tmp_path / name}") == 1
    assert (tmp_path / "in.mha").read_bytes() == before
    assert not (tmp_path / "out.mha").exists()


@pytest.mark.parametrize(
    ("attributes", "elements", "message"),
    [
        ('Interpolation="CUBIC"', "", "NEAREST_NEIGHBOR, LINEAR"),
        ('OutputExtent="5 1 0 1 0 1"', "", "first and last"),
        ('OutputExtent="0 99999999 0 99999999 0 99999999"', "", "memory"),
        ('OutputOrigin="900 0 0" OutputExtent="0 5 0 5 0 5"', "", "No pixel reaches"),
        ('EnableFanAnglesAutoDetect="TRUE"', "", "FanAnglesDeg is missing"),
        ('FillHoles="ON"', '<HoleFillingElement Type="GAUSSIAN" Size="9999"/>', "Size is '9999'"),
    ],
)
def test_refusals(made, attributes, elements, message):
    with pytest.raises(fr.FreehandReconError, match=message):
        made(attributes, elements)


CLEAN = config_text('FillHoles="ON" OutputOrigin="1.250 -2.5 3" OutputExtent="0 9 0 9 0 9" SkipInterval="2"', STICK)


@pytest.mark.parametrize(
    "saved",
    [
        ('<?xml version="1.0" encoding="UTF-8"?>\r\n' + CLEAN).encode("utf-16"),
        ('\n<?XML version="1.0" encoding="UTF-16"?>' + CLEAN).encode("utf-8-sig"),
        CLEAN.upper().encode("utf-16-be"),
        CLEAN.lower().encode(),
        CLEAN.replace(".", ",").encode(),
        CLEAN.replace(".", ",").replace(" 0,", ";0,").encode(),
        CLEAN.replace(" 0.", ",0.").replace("0 9 0", "0, 9,\t0").encode(),
    ],
)
def test_configs_as_people_save_them(tmp_path, saved):
    (tmp_path / "clean.xml").write_text(CLEAN)
    (tmp_path / "saved.xml").write_bytes(saved)
    assert read_settings(read_config(tmp_path / "saved.xml")) == read_settings(read_config(tmp_path / "clean.xml"))


NUMERIC = """OutputOrigin:3 OutputExtent:6 ClipRectangleOrigin:2 ClipRectangleSize:2 FanAnglesDeg:2 FanOriginPixel:2
FanRadiusStartPixel:1 FanDepth:1 PixelRejectionThreshold:1 SkipInterval:1 FanAnglesAutoDetectFilterRadiusPixel:1"""


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.data())
def test_damaged_configs_meet_only_our_errors(tmp_path_factory, drawn):
    folder, words = (
        tmp_path_factory.getbasetemp(),
        st.sampled_from(["0", "1", "-3", "12", "0,5", "999999999", "1e-300"]),
    )
    attributes = [
        'FillHoles="ON"',
        drawn.draw(st.sampled_from(["", 'EnableFanAnglesAutoDetect="TRUE" FanAngles="-9 9"'])),
    ]
    for name, count in (each.split(":") for each in drawn.draw(st.lists(st.sampled_from(NUMERIC.split()), max_size=3))):
        attributes.append(f'{name}="{" ".join(drawn.draw(words) for _ in range(int(count)))}"')
    text = config_text(" ".join(drawn.draw(st.permutations(attributes))), STICK)
    if drawn.draw(st.booleans()):
        at = drawn.draw(st.integers(0, len(text)))
        text = text[:at] + drawn.draw(st.text('9,; "<&\0é', max_size=2)) + text[at + drawn.draw(st.integers(0, 5)) :]
    (folder / "damaged.xml").write_text(text, "utf-8")
    with suppress(fr.FreehandReconError), warnings.catch_warnings(action="ignore", category=fr.ConfigWarning):
        assert fr.reconstruct_plus(write_sequence(folder / "in.mha"), folder / "damaged.xml").support.any()
