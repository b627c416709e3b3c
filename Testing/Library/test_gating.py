"""Peaks, gates, phases, and their files and flags."""

from itertools import pairwise

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st

import FreehandReconLib as fr
from FreehandReconLib.cli import main
from FreehandReconLib.simulate.pulse import ecg_mv, irregular_beats
from FreehandReconLib.sweep import gating
from Library import pulsing
from plus_files import straight_poses, write_sequence

BEATS = irregular_beats(20, seed=1)


def timed_sweep(count=200, step_mm=0.4, start_s=0.0):
    """At 25 Hz. A frame's grey value is its number within its second."""
    poses = straight_poses(count)
    poses[:, 2, 3] = step_mm * np.arange(count)
    frames = np.broadcast_to((np.arange(count) % 25).astype(np.uint8)[:, None, None], (count, 8, 10))
    return fr.Sweep(frames, poses, start_s + np.arange(count) / 25)


@pytest.mark.parametrize(("rate", "gain", "mains"), [(100, 1e-3, 60), (360, -1, 60), (500, 1, 50), (4000, -2e4, 50)])
def test_r_peaks_under_wander_hum_noise_and_tall_t_waves(rate, gain, mains):
    times = np.arange(0, 20, 1 / rate)
    noise = np.random.default_rng(0).normal(0, 0.06, len(times))
    values = ecg_mv(times, BEATS, 1.5) + 2 * np.sin(2 * times) + np.sin(2 * np.pi * mains * times) + noise + 40
    found = fr.find_cycles(fr.Trace(gain * values, times + 1.7e9)).peaks_s - 1.7e9
    assert found == pytest.approx(BEATS[(BEATS > 0) & (BEATS < 20)], abs=0.011)


def test_a_lost_stretch_is_one_rejected_cycle():
    times, beats = np.arange(0, 20, 1 / 250), np.arange(0.5, 20)
    cycles = fr.find_cycles(fr.Trace(np.where((times > 8) & (times < 12), np.nan, ecg_mv(times, beats)), times))
    assert cycles.lengths_s[~cycles.accepted] == pytest.approx([5])


def test_breaths_and_trigger_pulses():
    times = np.arange(0, 40, 0.04)
    belt = np.sin(np.pi * times / 2) + 0.05 * times + np.random.default_rng(0).normal(0, 0.1, len(times))
    assert fr.find_cycles(fr.Trace(belt, times, kind="respiration")).peaks_s == pytest.approx(range(1, 40, 4), abs=0.15)
    pulses = np.arange(len(times)) % 20 == 5
    assert fr.find_cycles(fr.Trace(pulses, times)).peaks_s == pytest.approx(times[pulses])


@pytest.mark.parametrize("kind", ["ecg", "respiration"])
def test_noise_and_a_flat_trace_are_refused(kind):
    for seed in range(10):
        with pytest.raises(fr.GatingError, match="stand out from the noise"):
            fr.find_cycles(fr.Trace(np.random.default_rng(seed).normal(size=5000), rate_hz=250, kind=kind))
    with pytest.raises(fr.GatingError, match=r"flat.*Check the leads"):
        fr.find_cycles(fr.Trace(np.full(5000, 0.3), rate_hz=250, kind=kind))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(-40, 99), st.integers(10, 60), st.booleans())
def test_a_window_keeps_what_a_loop_does_and_accounts_for_the_rest(start, width, in_ms):
    sweep, peaks = timed_sweep(), [0.513, 1.421, 1.907, 3.333, 4.279, 5.191, 6.157, 7.003]
    end, expected = start + width, {}
    for n, time in enumerate(sweep.timestamps):
        reason = gating.NO_CYCLE
        for first, last in pairwise(peaks):
            if first <= time < last:
                scale = 200 if in_ms else 100 / (last - first)
                inside = any(start <= (time - peak) * scale < end for peak in (first, last))
                inside |= not in_ms and (time - first) * scale < end - 100
                short, long = last - first < 0.8, last - first > 1
                reason = (
                    gating.TOO_SHORT if short else gating.TOO_LONG if long else not inside and gating.OUTSIDE_WINDOW
                )
        expected.setdefault(reason, []).append(n)
    window = (5 * start, 5 * end) if in_ms else (start, end - 100 * (end > 100))
    gated = fr.gate_sweep(sweep, fr.Cycles(peaks, (0.8, 1)), window, "ms" if in_ms else "percent")
    assert gated.frame_index.tolist() == expected.pop(False)
    assert {reason: list(numbers) for reason, numbers in gated.dropped.items()} == expected


def test_the_histogram_and_the_default_lengths():
    cycles = fr.Cycles(np.cumsum([0, 0.81, 0.81, 0.5, 1.21, 0.85]))
    counts, edges = cycles.histogram()
    assert dict(zip(edges[:-1][counts > 0].round(2), counts[counts > 0], strict=True)) == {
        0.5: 1,
        0.8: 2,
        0.84: 1,
        1.2: 1,
    }
    assert cycles.accepted.tolist() == [True, True, False, False, True]


def test_gates_that_cannot_work_say_why():
    sweep, cycles = timed_sweep(), fr.Cycles(np.arange(9))
    for arguments, options, message in [
        ((timed_sweep(start_s=500), cycles, (0, 50)), {}, "clocks do not overlap.*500.00"),
        ((sweep, cycles, (1, 2)), {}, "keeps no frame.*200 lie outside the gate's window"),
        ((sweep, cycles, (0, 50)), {"accepted_s": (2, 3)}, "keeps no frame.*too short"),
        ((sweep, cycles, (200, 300)), {}, "percent from -100 to 100"),
        ((fr.Sweep(sweep.frames, sweep.image_to_world), cycles, (0, 50)), {}, "no times"),
    ]:
        with pytest.raises(fr.FreehandReconError, match=message):
            fr.gate_sweep(*arguments, **options)


def test_a_trace_without_times_starts_with_the_recording_even_if_its_first_frames_are_dropped():
    trace = fr.Trace(ecg_mv(np.arange(2000) / 250, np.arange(0.4, 8)), rate_hz=250)
    gated = fr.gate_sweep(timed_sweep(start_s=500).select(slice(7, None)), trace, (-20, 20), "ms")
    assert set(gated.frames.ravel()) == {10}


@pytest.mark.parametrize("method", [None, "pnn"])
@pytest.mark.parametrize("window", [(0, 3), (0, 25)])
def test_gaps_between_beats_are_bridged_and_a_lifted_probe_is_not(method, window):
    sweep = timed_sweep()
    poses = sweep.image_to_world.copy()
    poses[100:, 2, 3] += 30
    gated = fr.gate_sweep(sweep.with_poses(poses), fr.Cycles(np.arange(9)), window)
    filled = fr.reconstruct(gated, fr.Grid((110, 3, 3), np.eye(4)), method).support[:, 1, 1] > 0
    assert filled[:31].all() and filled[70:101].all() and not filled[34:70].any()


def test_the_diameters_of_a_pulsing_vessel():
    found = {name: pulsing.diameters_mm(volume).mean() for name, volume in pulsing.volumes(0).items()}
    assert [found["systole"], found["diastole"]] == pytest.approx([8, 6], abs=pulsing.VOXEL_MM)
    assert 6 + 2 * pulsing.VOXEL_MM < found["ungated"] < 8 - 2 * pulsing.VOXEL_MM


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time,ecg", "{s},{v}", {}),
        ("Sample;Time [ms];Resp;ECG (mV)", "{n};{ms};1;{v}", {}),
        ("a,b,t_ms", "1,{v},{ms}", {"column": "B"}),
        ("time,lead", "{ms},{v}", {"time_unit": "ms"}),
        ("Elapsed time,II,V5", "0:{s:06.3f},{v},0", {}),
        ("", "{s} {v}", {}),
        ("", "{v}", {"rate_hz": 250}),
    ],
)
def test_tables_of_traces(tmp_path, header, row, options):
    values = np.sin(np.arange(50)).round(4)
    rows = [row.format(n=n, s=n / 250, ms=4 * n, v=v) for n, v in enumerate(values)]
    (path := tmp_path / "trace.csv").write_text("\n".join([header, *rows]))
    trace = fr.read_trace(path, **options)
    assert trace.values == pytest.approx(values) and trace.times_s == pytest.approx(np.arange(50) / 250)
    if options:
        with pytest.raises(fr.FileError, match=next(iter(options))):
            fr.read_trace(path)


def test_the_command_line_gates_and_writes_phases(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sweep, times = timed_sweep(), np.arange(-0.036, 7.962, 0.004)
    ecg = ecg_mv(times, np.arange(0.4, 8))
    fields = {f"Seq_Frame{n:04}_Timestamp": n / 25 for n in range(200)}
    fields |= {f"Seq_Frame{n:04}_ECG": " ".join(map(str, part)) for n, part in enumerate(ecg.reshape(200, 10))}
    write_sequence(tmp_path / "a.mha", sweep.frames, {"ImageToReference": sweep.image_to_world}, fields=fields)
    np.savetxt("ecg.csv", np.c_[times, ecg], delimiter=",", header="time,ecg")
    for source in "--trace ecg.csv", "--trace-field ecg":
        assert main(f"reconstruct a.mha --mask none -o v.nrrd {source} --gate 180:220ms".split()) == 0
        volume = fr.read_volume("v.nrrd")
        assert set(volume.array[volume.support > 0]) == {15} and volume.provenance["method"] == "between"
    assert main(["info", "a.mha", "--trace", "ecg.csv"]) == 1
    assert "--gate" in capsys.readouterr().err
    command = "gate a.mha --mask none --trace ecg.csv --phases 5 -o p.seq.nrrd --support s.seq.nrrd --plot p.png"
    assert main(command.split()) == 0
    assert "60 a minute" in capsys.readouterr().out and (tmp_path / "p.png").stat().st_size
    array, support = (sitk.GetArrayFromImage(sitk.ReadImage(f"{name}.seq.nrrd")) for name in "ps")
    axis = array.shape.index(5) if array.shape[0] == 5 else -1
    means = [a[s == 2].mean() for a, s in zip(np.moveaxis(array, axis, 0), np.moveaxis(support, axis, 0), strict=True)]
    assert [means[n] for n in (0, 1, 2, 4)] == pytest.approx([10, 15, 20, 5], abs=0.7)
