import numpy as np
import pytest

import covertlab
from covertlab.blocks.warden import WardenDetector
from covertlab.control import controller
from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.scenario.loading import load_scenario
from helpers import measured


@pytest.mark.parametrize(
    "keys",
    [
        {"engine": "waveform"},
        {"engine": "equivalent"},
        {"engine": "statistic"},
        {"slot_correlation": 0.9, "rician_k": 1, "detector": "change", "training_slots": 200},
        {"pilots__enabled": True, "alice_fading": True},
    ],
    ids=str,
)
def test_the_same_seed_gives_the_same_records_however_the_work_is_cut(keys, monkeypatch):
    keys = {"slots": 700, "samples": 300, "users": 50, **keys}
    first = covertlab.run(seed=5, threads=1, **keys).slots
    assert covertlab.run(seed=6, **keys).slots.tobytes() != first.tobytes()
    monkeypatch.setattr(controller, "batch_slots", lambda *_: 37)
    assert covertlab.run(seed=5, threads=3, **keys).slots.tobytes() == first.tobytes()


def test_every_engine_writes_the_same_record():
    runs = [
        covertlab.run(engine=e, seed=2, slots=300) for e in ("waveform", "equivalent", "statistic")
    ]
    for run in runs:
        slots, theory = run.slots, run.summary["theory"]
        assert slots.dtype == runs[0].slots.dtype
        assert (slots["slot"] == np.arange(300)).all()
        assert (slots["alice_on"] == runs[0].slots["alice_on"]).all()
        assert (slots["cooperators"] == 16).all()
        assert (slots["decision"] == (slots["energy"] > theory["threshold"])).all()
        assert (slots["connected"] == (np.log2(1 + slots["sinr"]) >= slots["rate"])).all()
        assert not slots["sinr"][slots["alice_on"] == 0].any()


def test_a_run_stops_as_soon_as_it_is_precise_enough(monkeypatch):
    summary = measured(engine="statistic", precision=0.01)
    dep = summary["measured"]["dep"]
    assert 0.0098 < (dep["high"] - dep["low"]) / 2 <= 0.01
    monkeypatch.setattr(controller, "batch_slots", lambda *_: 333)
    assert measured(engine="statistic", precision=0.01)["slots"] == summary["slots"]


def test_cautions_are_kept_one_for_each_topic():
    assert "cautions" not in measured(engine="statistic", slots=1)["extras"]
    session = Session(load_scenario(None, {"engine": "statistic", "slots": 1}))
    for topic, sentence in (("a", "Early."), ("b", "Other."), ("a", "Late.")):
        session.caution(topic, sentence)
    folder = conduct(session)["folder"]
    assert covertlab.open_run(folder).summary["extras"]["cautions"] == ["Late.", "Other."]


def test_the_longest_slot_runs():
    assert measured(samples=2**20, slots=3, cooperators=1)["slots"] == 3


def test_an_error_in_a_block_ends_the_run_and_keeps_its_slots(monkeypatch, tmp_path):
    healthy = WardenDetector.process

    def failing(self, *arguments):
        if self.slot > 3000:
            raise RuntimeError("the detector broke")
        return healthy(self, *arguments)

    monkeypatch.setattr(WardenDetector, "process", failing)
    with pytest.raises(covertlab.CovertlabError, match="the detector broke"):
        covertlab.run(slots=0, out="broken")
    summary = covertlab.open_run("broken").summary
    assert (summary["status"], summary["error"]) == ("failed", "RuntimeError: the detector broke")
    assert summary["slots"] > 0


def test_invalid_slots_are_kept_and_left_out_of_the_estimates(tmp_path):
    session = Session(
        load_scenario(None, {"engine": "statistic", "slots": 1000}), out=tmp_path / "run"
    )
    session.mark_invalid(100, 250)
    counts = conduct(session)["segments"][0]["counts"]
    assert (counts["invalid"], counts["silent"] + counts["active"]) == (250, 750)
    valid = covertlab.open_run("run").slots["valid"]
    assert np.flatnonzero(valid == 0).tolist() == list(range(100, 350))
