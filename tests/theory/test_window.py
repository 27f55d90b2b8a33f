import numpy as np
import pytest
from scipy import special, stats

from covertlab.errors import InfeasibleError
from covertlab.theory import ExactModel, Link
from covertlab.theory.laws import Law, NotConverged
from covertlab.theory.willie import Hypotheses
from covertlab.theory.window import Evidence, least_dep
from covertlab.theory.window_model import WindowModel

MODEL = ExactModel(Link())


def evidence(k, power, samples=None, activity=1.0, model=MODEL):
    return Evidence.of(model.at_willie(k, power).averaged(samples), activity)


def law(distribution):
    return Law(distribution.cdf, distribution.ppf(special.ndtr(np.arange(-7.0, 7.5))))


@pytest.mark.parametrize(
    ("window", "k", "power", "samples", "activity", "dep"),
    [  # From an independent implementation
        (100, 16, 0.4921, 1024, 0.5, 0.7554),
        (578, 16, 0.4921, 1024, 0.5, 0.4539),
        (578, 16, 0.02, 1024, 1, 0.9493),
        (80_000, 16, 0.4921, 1024, 0.0035, 0.9511),
        (200, 4, 0.3, 64, 0.1, 0.9093),
    ],
)
def test_reference_values(window, k, power, samples, activity, dep):
    found = evidence(k, power, samples, activity).least_dep(window)
    assert found == pytest.approx(dep, abs=1e-4)


@pytest.mark.parametrize("window", [1, 2, 30, 10**4, 10**7])
@pytest.mark.parametrize("size", [0.001, 0.3, 3])
def test_exponential_energies_have_a_closed_form_at_any_window(window, size):
    # The sum of the energies is then sufficient, and is Gamma(L).
    snr = size / np.sqrt(window)
    slot = Hypotheses(law(stats.expon()), law(stats.expon(scale=1 + snr)))
    level = window * np.log1p(snr) / snr
    advantage = special.gammainc(window, level * (1 + snr)) - special.gammainc(window, level)
    assert 1 - Evidence.of(slot).least_dep(window) == pytest.approx(advantage, rel=1e-3)


@pytest.mark.parametrize(("window", "activity"), [(1, 0.5), (3, 0.2), (100, 1e-3), (10**7, 1e-7)])
def test_with_no_cover_willie_errs_only_if_she_never_sends(window, activity):
    found = evidence(0, 1.0, None, activity).least_dep(window)
    assert found == pytest.approx((1 - activity) ** window, abs=3e-4)


@pytest.mark.parametrize("window", [1, 5, 50])
def test_a_uniform_jammer_hides_her_until_a_slot_passes_his_top(window):
    slot = Hypotheses(law(stats.uniform(1, 5)), law(stats.uniform(1.1, 5)))
    assert Evidence.of(slot).least_dep(window) == pytest.approx(0.98**window, abs=3e-4)


def test_a_window_of_one_slot_that_she_always_uses_is_the_papers_case():
    model = ExactModel(Link(max_power=3, gain_willie=0.4, alice_gain_willie=2, noise_willie=0.1))
    found = evidence(5, 0.7, model=model).least_dep(1)
    assert found == pytest.approx(model.best_detection(5, 0.7)[1], abs=1e-4)


def test_drawn_windows_whose_design_changes_give_the_theory():
    rng, windows = np.random.default_rng(1), 40_000
    stretches, sums = [], np.zeros((2, windows))
    for k, power, slots in ((4, 0.3, 30), (9, 0.8, 10)):
        stretches.append((seen := evidence(k, power, 64, 0.3), slots))
        shape = (2, windows, slots)
        alice = rng.exponential(power, shape) * (rng.random(shape) < [[[0]], [[0.3]]])
        energy = (rng.gamma(k, size=shape) + alice + 1) * rng.gamma(64, 1 / 64, shape)
        sums += seen.log_ratios[np.searchsorted(seen.edges, energy)].sum(2)
    measured = (sums[0] > 0).mean() + (sums[1] <= 0).mean()
    assert measured == pytest.approx(least_dep(stretches), abs=3.3 * np.sqrt(0.5 / windows))


def test_rough_laws_are_refused_where_their_errors_would_add_up():
    smooth = MODEL.at_willie(16, 1e-4)
    rough = Law(lambda x: np.round(smooth.active.cdf(x), 6), smooth.active.landmarks)
    with pytest.raises(NotConverged):
        Evidence.of(Hypotheses(smooth.silent, rough)).least_dep(10**6)


@pytest.mark.parametrize(
    ("window", "activity", "epsilon"), [(2, 0.5, 0.05), (578, 1, 0.3), (10**7, 0.01, 1e-3)]
)
def test_the_largest_power_is_covert_and_one_percent_more_is_not(window, activity, epsilon):
    slot = ExactModel(Link(epsilon=epsilon, max_power=2, alice_gain_willie=3))
    model = WindowModel(slot, window, activity)
    power = model.largest_power(12)
    deps = [evidence(12, p, None, activity, slot).least_dep(window) for p in (power, 1.01 * power)]
    assert deps[0] >= 1 - epsilon > deps[1]
    assert model.k_min(power) == 12 and model.k_min(1.01 * power) == 13


def test_no_cover_hides_no_power():
    with pytest.raises(InfeasibleError, match=r"link\.window = 100 "):
        WindowModel(MODEL, 100, 0.5).largest_power(0)


@pytest.mark.parametrize(
    ("window", "k", "power", "activity"),
    [(2, 16, 0.003, 1), (5, 4, 0.3, 0.01), (1000, 0, 1, 0.001), (10**7, 19, 1.6e-4, 1)],
)
def test_false_alarms_are_those_of_drawn_windows(window, k, power, activity):
    seen, windows = evidence(k, power, 1024, activity), 20_000
    sums = np.random.default_rng(1).multinomial(window, seen.silent, windows) @ seen.log_ratios
    expected = seen.false_alarm(window)
    assert stats.binomtest(int((sums > 0).sum()), windows, expected).pvalue > 1e-3
