"""The section Gating, clicked through."""

import numpy as np

from FreehandReconLib.simulate.pulse import ecg_mv
from FreehandReconScene import Settings, provenanceOf
from FreehandReconScene.loading import loadSweep
from plus_files import some_frames, write_sequence
from SlicerHost import host


def test_from_a_csv_to_a_gated_volume_and_phases(scene, views, ui, tmp_path, monkeypatch):
    loadSweep(scene, write_sequence(tmp_path / "Neck.mha", some_frames(40)))
    times = np.arange(0, 4, 0.004)
    np.savetxt(tmp_path / "ecg.csv", np.c_[times, ecg_mv(times, np.arange(0.45, 4))], delimiter=",")
    monkeypatch.setattr("FreehandReconPanel.application.chooseFile", lambda *_: str(tmp_path / "ecg.csv"))
    host.expand(ui.findCyclesButton)
    host.settle()
    host.click(ui.findCyclesButton)
    assert "No trace is chosen" in ui.problemLabel.text
    for button in ui.loadTraceButton, ui.findCyclesButton, ui.showTraceButton, ui.applyGateButton, ui.reconstructButton:
        host.click(button)
        host.finish(ui)
        assert not ui.problemLabel.text
    made = provenanceOf(Settings(scene).node("output"))
    assert (made["frames_used"], made["method"]) == (6, "between") and "70 to 90" in ui.gateState.text
    host.enter(ui.phaseCount, 4)
    host.click(ui.reconstructPhasesButton)
    host.finish(ui)
    assert scene.GetFirstNodeByName("Neck phases").GetNumberOfDataNodes() == 4
    host.click(ui.removeGateButton)
    assert "No gate" in ui.gateState.text
