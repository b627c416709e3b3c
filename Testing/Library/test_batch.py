"""The verb batch."""

import csv
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.io.study import find_recordings
from plus_files import some_frames, straight_poses, write_sequence

COMMAND = ["batch", "study", "-o", "out", "--backend", "numpy"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(name, count=6):
    (path := Path("study", name)).parent.mkdir(parents=True, exist_ok=True)
    return write_sequence(path, some_frames(count))


def summary():
    with Path("out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["recording"].removeprefix("study/"): row for row in csv.DictReader(file)}


def stamps():
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path("out").glob("*.nrrd")}


def redone(*options):
    before = stamps()
    assert main([*COMMAND, *options]) == 0
    return sorted(name for name, stamp in stamps().items() if stamp != before.get(name))


def test_it_goes_on_past_a_bad_recording(capsys):
    good = record("z.igs.mha")
    Path("study/bad.mha").write_bytes(b"junk")
    fr.write_volume(fr.reconstruct(fr.read_sweep(good), backend="numpy"), "study/labels.nrrd")
    options = ["--spacing", "0.8", "--method", "vnn", "--last-frame", "4"]
    assert main([*COMMAND, *options, "--support", "--preview"]) == 1
    assert "1 of 2 recordings failed" in capsys.readouterr().err
    rows = summary()
    assert [rows[name]["status"] for name in ("bad.mha", "z.igs.mha", "labels.nrrd")] == ["failed", "done", "skipped"]
    assert main(["reconstruct", str(good), "-o", "one.nrrd", "--support", "map.nrrd", *COMMAND[-2:], *options]) == 0
    one, batched = fr.read_volume("one.nrrd"), fr.read_volume("out/z.nrrd")
    assert np.array_equal(one.array, batched.array) and np.array_equal(one.support, batched.support)
    assert rows["z.igs.mha"]["frames_used"] == "5" and Path("out/z.png").is_file()


def test_only_what_changed_is_done_again():
    record("a.mha"), record("b.mhd")
    assert redone() == ["a.nrrd", "b.nrrd"]
    assert redone("--workers", "1", "-q") == []
    Path("study/b.raw").write_bytes(some_frames()[::-1].tobytes())
    assert redone() == ["b.nrrd"]
    Path("out/a.nrrd").unlink()
    assert redone() == ["a.nrrd"]
    Image.new("L", (30, 20), 255).save("mask.png")
    assert len(redone("--mask", "mask.png")) == 2
    Image.fromarray(np.tri(20, 30, dtype=np.uint8)).save("mask.png")
    assert len(redone("--mask", "mask.png")) == len(redone("--mask", "mask.png", "--redo")) == 2


def test_a_folder_of_pictures_is_one_recording_with_its_table():
    (folder := Path("study/p1/frames")).mkdir(parents=True)
    for n, frame in enumerate(some_frames()):
        Image.fromarray(frame).save(folder / f"{n}.png")
    for pixel_mm in (0.5, 0.25):
        np.savetxt("study/p1/poses.csv", straight_poses(6, pixel_mm).reshape(6, 16), delimiter=",")
        assert redone() == ["frames.nrrd"]
    assert redone() == []


def test_a_volume_from_plus_is_no_recording(data):
    recordings, skipped = find_recordings([data / "plus"])
    assert data / "plus" / "SpinePhantomFreehand.igs.mha" in recordings
    assert skipped == sorted((data / "plus").glob("*volumeRef.mha")) != []


def test_namesakes_get_their_own_files_in_later_runs_too():
    counts = {"p1/scan.mha": 4, "p2/scan.mha": 5, "p2/Scan.nrrd": 6, "p1_scan-support.mha": 7}
    for name, count in counts.items():
        record(name, count)
    assert main([*COMMAND, "--support"]) == 0
    outputs = {name: row["output"] for name, row in summary().items()}
    shutil.move("study", "earlier")
    record("p3/p2_scan.mha", 8)
    assert main([*COMMAND, "--support"]) == 0
    assert {name: fr.read_volume(f"out/{file}").provenance["frames_used"] for name, file in outputs.items()} == counts
    assert len({path.name.lower() for path in Path("out").glob("*.nrrd")}) == 10


def test_names_stay_text_in_the_summary():
    write_sequence(Path("=1+1,é.mha"))
    assert main(["batch", "=1+1,é.mha", *COMMAND[2:]]) == 0
    assert summary()["'=1+1,é.mha"]["output"] == "'=1+1,é.nrrd"


@pytest.mark.parametrize("options", [["-o", "study"], ["--method", "none"], ["--config", "lost.xml"]])
def test_what_would_fail_for_all_is_refused_at_once(options):
    path = record("a.nrrd")
    assert main([*COMMAND, *options]) == 1
    assert [each for each in Path().rglob("*") if each.is_file()] == [path]


def test_it_resumes_after_a_kill():
    names = [record(f"{n}.mha").stem + ".nrrd" for n in range(12)]
    process = subprocess.Popen([sys.executable, "-m", "FreehandReconLib", *COMMAND], stdout=subprocess.PIPE)
    with process:
        assert process.stdout.readline().startswith(b"Done")
        while process.poll() is None and not list(Path("out").glob(".*/*.work")):
            time.sleep(0.001)
        process.kill()
    done = {row["output"] for row in summary().values() if row["status"] == "done"}
    assert 0 < len(done) < len(names)
    again = set(redone())
    assert not again & done and len(again) >= len(names) - len(done) - 1
    assert {row["status"] for row in summary().values()} == {"done"} and not list(Path("out").rglob("*.work"))
    assert len({fr.read_volume(f"out/{name}").array.tobytes() for name in names}) == 1
