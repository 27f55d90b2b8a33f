"""What a design claims, and what it leaves unsaid, for each kind of scenario."""

import pytest
from pytest import approx

import covertlab
from covertlab import InfeasibleError, InputError
from covertlab.designing.notes import delivery_notes
from covertlab.designing.theories import pilot_model, theories
from covertlab.models.resolve import resolve
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Detection
from covertlab.scenario.loading import load_scenario
from covertlab.theory import ExactModel
from covertlab.theory.laws import NotConverged
from helpers import LEVELS

KEYS = LEVELS | {"users": 12, "epsilon": 0.12, "cooperators": 4, "alice_power": 0.9, "samples": 64}
PILOTS = {"pilots.enabled": True, "pilots.power": 30, "broadcast_length": 8}
CLAIMS = "k_min", "threshold", "dep", "covert", "connection", "dep_paper"


def design(**keys):
    return covertlab.design(**KEYS | keys)


def by_lot(gains, k, rng):
    return 0.5 * (rng.random(gains.shape) < 0.3)


@pytest.mark.parametrize(
    ("keys", "unsaid", "notes"),
    [
        ({}, "", []),
        ({"slot_correlation": 0.5}, "covert", ["The gains persist"]),
        ({"slot_correlation": 0.5, "alice_power": 2, "cooperators": 1}, "", ["The gains persist"]),
        ({"detector": "change"}, "dep covert", ["The design is made against an energy detector"]),
        ({"willie_correlation": 0.2}, "", ["The design assumes independent Rayleigh"]),
        ({"scheme": by_lot}, " ".join(CLAIMS), ["This combination", "K, P_a and R, unless"]),
        (
            {"rician_k": 2, "willie_correlation": 0.2},
            " ".join(CLAIMS[1:]),
            ["This combination", "The design assumes"],
        ),
        (
            {"law": "nakagami", "nakagami_m": 2, "noise_uncertainty": 2},
            " ".join(CLAIMS),
            ["This combination", "The design assumes"],
        ),
        ({"law": "awgn", "scheme": "none", "cooperators": None}, "k_min dep_paper", []),
        ({"window": 2}, "threshold dep_paper", []),
        ({"window": 2, "slot_correlation": 0.5}, "threshold dep covert dep_paper", ["Correlated"]),
    ],
    ids=lambda each: " ".join(each) if isinstance(each, dict) else "",
)
def test_what_is_claimed(keys, unsaid, notes):
    found = design(**keys)
    assert [name for name in CLAIMS if getattr(found, name) is None] == unsaid.split()
    assert len(found.notes) == len(notes) and all(map(str.startswith, found.notes, notes))
    assert (found.samples, found.tau_margin) == (64 if keys.get("law") == "awgn" else None, 1)


def test_the_figures_follow_from_one_another():
    found = design(rate=0.3)
    assert found.throughput == approx(0.3 * found.connection)
    assert found.energy_efficiency == approx(found.throughput / (4 * 2 + 0.9))
    assert (found.window, found.activity, found.dep_error) == (1, 0.5, 0)
    jammer = design(scheme="uniform_jammer", cooperators=None, alice_power=0.1)
    assert jammer.energy_efficiency == approx(jammer.throughput / (2 / 2 + 0.1))
    assert (jammer.k_min, jammer.dep_paper, jammer.cooperators) == (None, None, 1)


def test_too_loud_an_alice_is_told_a_power_that_works():
    with pytest.raises(InfeasibleError, match="lower --alice-power to") as refusal:
        design(cooperators=None, alice_power=2, epsilon=0.03)
    power = float(str(refusal.value).split("--alice-power to ")[1].split(",")[0])
    assert design(cooperators=None, alice_power=power, epsilon=0.03).cooperators == 12


@pytest.mark.parametrize(
    ("dep", "power", "his"), [(0.5, 0.9, True), (0.99, 0.9, True), (0.5, 2, True), (0.99, 2, False)]
)
def test_a_wardens_own_theory_counts_unless_a_plainer_warden_sees_her(dep, power, his):
    class Own(covertlab.Warden):
        def score(self, seen):
            return seen.energy

        def theory(self, brief):
            return Detection(0.0, 0.2, dep - 0.2)

    found, plain = (design(alice_power=power, epsilon=0.08, detector=d) for d in (Own(), "energy"))
    assert plain.covert == (power < 1)
    assert found.dep == approx(dep if his else plain.dep)
    assert (found.warden != plain.warden, found.covert) == (his, his and dep > 0.9)


@pytest.mark.parametrize(("error", "noted"), [(9e-6, False), (1e-5, True)])
def test_a_numerical_error_is_stated_once_it_matters(error, noted, monkeypatch):
    monkeypatch.setattr(ExactModel, "dep_error", lambda *_: error)
    assert len(design(users=20 + noted).notes) == noted


def test_a_theory_that_fails_at_bob_claims_nothing(monkeypatch):
    def fail(*_):
        raise NotConverged("why")

    monkeypatch.setattr(ExactModel, "at_bob", fail)
    found = design(users=23, rate=0.2)
    assert (found.dep, found.threshold, found.decoding, found.rate) == (None, None, None, 0.2)


def test_a_design_delivers_nothing_below_one_slot_in_a_thousand():
    assert (delivery_notes(3, 1e-3), len(delivery_notes(3, 9e-4))) == ([], 1)


def test_the_pilots_errors():
    setting = Setting(load_scenario(None, KEYS | PILOTS))
    found = pilot_model(setting, 1.3).estimation
    one_sample = 0.6 / (30 * 0.8)
    wanted = one_sample / 8, one_sample / 16, 1.3
    assert (found.user_error, found.bob_error, found.margin) == approx(wanted)


@pytest.mark.parametrize(
    ("keys", "true", "sizing"),
    [
        ({"rician_k": 2}, "RicianModel", "ExactModel"),
        ({"rician_k": 2, "window": 2}, "RicianModel", "RicianModel"),
        ({"rician_k": 2, "gain_bob": [1, 2] * 6}, "NoneType", "UnequalModel"),
        (PILOTS | {"rician_k": 2}, "NoneType", "ExactModel"),
        (PILOTS | {"gain_bob": [1, 2] * 6}, "NoneType", "UnequalModel"),
        (PILOTS | {"window": 2}, "PilotModel", "PilotModel"),
    ],
)
def test_which_theory_holds_and_which_sizes(keys, true, sizing):
    scenario = load_scenario(None, KEYS | keys)
    found = theories(Setting(scenario), resolve(scenario))
    assert (type(found.true).__name__, type(found.sizing).__name__) == (true, sizing)
    assert not found.borrowed and (true != "PilotModel" or found.true.estimation.margin == 1)


def test_a_theory_of_another_type_is_refused():
    class Odd(covertlab.Cover):
        def powers(self, gains, k, rng):
            return by_lot(gains, k, rng)

        def theory(self, setting):
            return 0.9

    with pytest.raises(InputError, match="not float"):
        design(scheme=Odd())
