"""The panel, on links that the scenario's own warden would clear."""

import numpy as np
import pytest
from pytest import approx

import covertlab
from covertlab import InputError
from covertlab.judging.panel.rivals import KINDS
from covertlab.scenario.model_names import RIVALS
from helpers import LEVELS, covers
from judging.test_bound import EIGHT, STEADY, first_users, levels, summary


def dep_of(found, name):
    return found["wardens"][name]["dep"]


def test_every_name_has_its_warden():
    assert tuple(KINDS) == RIVALS


def test_the_learned_test_follows_a_lumpy_ratio():
    keys = STEADY | {"scheme": levels(*EIGHT), "alice_power": 0.03788, "rate": 0.01}
    found = summary(**keys, panel="all", paired=True, slots=50_000)
    assert found["strongest_warden"] == "learned_energy"
    assert dep_of(found, "learned_energy")["value"] == approx(0.89706, abs=0.01)
    assert found["measured"]["dep"] == dep_of(found, "energy")


def test_jumps_give_away_a_window_under_slow_fading():
    found = summary(users=20, epsilon=0.1, slot_correlation=0.999, window=20, slots=700_000)
    assert (found["verdict"], found["strongest_warden"]) == ("violated", "change")


def test_the_energy_less_alices_known_power():
    keys = {"scheme": "uniform_jammer", "alice_power": 0.1, "samples": 2**20, "epsilon": 0.22}
    found = summary(**keys, knows="alice_gain", paired=True, slots=40_000)
    assert (found["verdict"], found["strongest_warden"]) == ("violated", "known_gain")
    assert dep_of(found, "known_gain")["value"] == approx(0.764, abs=0.008)


@pytest.mark.parametrize("engine", ["statistic", "equivalent"])
def test_the_inverse_covariance_is_that_of_numpy(engine):
    keys = LEVELS | {"users": 8, "cooperators": 5, "alice_power": 2, "samples": 256, "antennas": 3}
    found = summary(**keys, detector="covariance", engine=engine, paired=True, slots=8000)
    rng = np.random.default_rng(1)

    def normal(*shape):
        return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]

    gains = normal(4000, 3, 6) * np.sqrt([2 * 1.3] * 5 + [2 * 0.7])
    sent, noise = normal(4000, 6, 256), 1.7**0.5 * normal(4000, 3, 256)
    heard = [gains[..., :k] @ sent[:, :k] + noise for k in (5, 6)]
    signals = [np.linalg.eigvalsh(z @ z.conj().swapaxes(1, 2) / 256) - 1.7 for z in heard]
    silent, active = (-(1 / each.clip(1e-3)).sum(1) for each in signals)
    limit = np.median([silent, active])
    true = np.mean(silent > limit) + np.mean(active <= limit)
    assert dep_of(found, "inverse_covariance")["value"] == approx(true, abs=0.025)


def test_a_rival_judges_the_very_slots_that_willie_does(tmp_path):
    keys = {"users": 8, "samples": 32, "slot_correlation": 0.3, "training_seed": 3, "window": 4}
    with_rival = summary(**keys, detector="change", panel="energy", out=tmp_path / "run")
    alone = summary(**keys, panel="none")
    assert dep_of(with_rival, "energy")["value"] == alone["measured"]["dep"]["value"]
    assert "against this warden alone" in alone["conclusion"]["covers"]
    assert covertlab.open_run(tmp_path / "run").summary["wardens"] == with_rival["wardens"]


def test_white_signals_tell_the_wardens_of_structure_nothing():
    keys = {"users": 4, "cooperators": 1, "alice_power": 1, "samples": 64, "training_slots": 2000}
    found = summary(**keys, panel=["spectrum", "quadratic"], engine="equivalent", slots=2000)
    assert all(covers(dep_of(found, name), 1) for name in ("spectrum", "quadratic"))


@pytest.mark.parametrize(
    ("panel", "words"),
    [("spectrum", "statistic engine"), ("covariance", "antennas"), ("all,change", "any of")],
)
def test_a_panel_that_can_not_sit_is_refused(panel, words):
    with pytest.raises(InputError, match=words):
        summary(panel=panel)


def test_a_measured_design_holds_against_the_whole_panel():
    class Blind(covertlab.Warden):
        def score(self, seen):
            return 0 * seen.energy

    keys = {"users": 8, "cooperators": 5, "samples": 64, "antennas": 2, "epsilon": 0.15}
    design = covertlab.design(**keys, detector=Blind, model="measured")
    assert "covariance" in design.warden and "strongest of these five" in design.notes[0]
    found = summary(**keys, detector="covariance", alice_power=design.alice_power, paired=True)
    assert covers(dep_of(found, found["strongest_warden"]), design.dep, 3)


class Reversed(covertlab.Warden):
    def score(self, seen):
        return -seen.energy


class Standardising(covertlab.Warden):
    def score(self, seen):
        return (seen.energy - seen.energy.mean()) / (seen.energy.std() + 1e-9)


class Sound(covertlab.Warden):
    def score(self, seen):
        return np.log(seen.energy)


@pytest.mark.parametrize(
    ("warden", "words"), [(Reversed, "is reversed"), (Standardising, "its batch"), (Sound, "")]
)
def test_a_faulty_score_is_noticed_on_a_link_that_is_covert(warden, words):
    keys = {"users": 20, "cooperators": 4, "alice_power": 0.2, "samples": 64, "paired": True}
    found = summary(**keys, scheme=first_users, detector=warden)
    assert (found["verdict"] == "consistent") == (not words)
    assert words in " ".join(found["conclusion"]["findings"])


@pytest.mark.parametrize("is_shaped", [True, False])
def test_in_a_flowgraph_the_panel_learns_from_the_first_slots(is_shaped):
    from gnuradio import blocks, gr

    from covertlab.blocks.alice import Alice
    from covertlab.blocks.covered_channel import CoveredChannel
    from covertlab.blocks.detector import EnergyDetector
    from covertlab.blocks.sinr_meter import SinrMeter
    from covertlab.companion.controller import ControllerBlock

    repeats = 8 if is_shaped else 1
    symbols = np.exp(0.5j * np.pi * (np.random.default_rng(1).integers(4, size=99_991) + 0.5))
    top, keys = gr.top_block(), {"users": 20, "cooperators": 4, "alice_power": 0.2, "slots": 4000}
    controller = ControllerBlock(top, keys=keys | {"seed": 1}, out="run", publish="none")
    plans = controller.plans
    channel, bob = CoveredChannel(plans), SinrMeter(plans.samples)
    willie = EnergyDetector(plans.samples, plans.thresholds)
    source = blocks.vector_source_c(symbols.repeat(repeats).tolist(), True)
    top.connect(source, Alice(plans, own_signal=True), channel, bob, (controller, 2))
    top.connect((channel, 1), (bob, 1))
    top.connect((channel, 2), willie, controller)
    top.connect((willie, 1), (controller, 1))
    top.run()
    found = covertlab.open_run("run").summary
    assert found["dep_bound"] is None and found["wardens"]["spectrum"]["left_out"] == 1000
    assert (found["verdict"] == "violated") == is_shaped
    for name in ("spectrum", "quadratic"):
        assert dep_of(found, name)["high"] < 0.95 if is_shaped else covers(dep_of(found, name), 1)
