import numba
import numpy as np
import pytest
from scipy import stats

from benchmarks.generator import p_values
from covertlab.dsp.draws import draw_weakest, fill_gamma
from covertlab.dsp.fading import Fading, FadingLaw
from covertlab.dsp.gaussian import Purpose, box_muller, fill_words, gaussian
from covertlab.dsp.generator import philox
from covertlab.dsp.selection import kth_smallest, switch_on

compiled_philox = numba.njit(lambda counter, key: philox(counter, key))


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # The known answers that Random123 publishes for Philox4x32-7.
        ((0, 0, 0, 0), 0, (0x0D893F64_5F6FB709, 0x4F730A48_4F121F81)),
        ((2**32 - 1,) * 4, 2**64 - 1, (0x45165E59_5207DDC2, 0x8C52F662_4D8EE751)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0_A4093822,
            (0x190A87F0_4DFCCABA, 0xB6B5242A_C47362BA),
        ),
    ],
)
def test_philox(counter, key, expected):
    assert compiled_philox(tuple(map(np.uint64, counter)), np.uint64(key)) == expected


def test_moments_tails_whiteness_and_independence():
    found = p_values(8_000_000)
    assert min(found.values()) > 1e-3 / len(found), found


@pytest.mark.parametrize(
    "faulty",
    [
        lambda *stream: gaussian(*stream) * np.float32(1.01),
        lambda *stream: gaussian(*stream[:-1], 0),
        lambda *stream: gaussian(*stream).view(np.float32).clip(-2.2, 2.2).view(np.complex64),
    ],
    ids=["2% too much power", "one stream for two users", "clipped tails"],
)
def test_those_tests_catch_a_faulty_generator(faulty):
    assert min(p_values(500_000, faulty).values()) < 1e-6


def test_the_polynomials_against_the_library_functions():
    words = np.random.default_rng(1).integers(0, 2**32, (2, 100_000), np.uint32)
    words[0, :4] = [0, 1, 2**31 - 1, 2**32 - 1]
    real, imag = np.empty((2, 100_000), np.float32)
    box_muller(words[0].view(np.uint64), words[1].view(np.uint64), real, imag)
    radius = np.sqrt(-np.log((words[0] % 2**31 + 0.5) / 2**31)) * np.where(words[0] >> 31, -1, 1)
    exact = radius * np.exp(1j * np.pi * words[1].view(np.int32) / 2**32)
    assert np.abs((real + 1j * imag) / exact - 1).max() < 2e-6


@pytest.mark.parametrize("samples", [2, 16, 30, 64, 150])
def test_whole_registers_give_the_samples_that_single_words_give(samples):
    sizes, angles = np.empty((2, samples // 2), np.uint64)
    real, imag = np.empty((2, samples), np.float32)
    fill_words(2**62 + 5, int(Purpose.USER), 2**40 + 3, 999_999, 0, sizes, angles)
    box_muller(sizes, angles, real, imag)
    made = gaussian(2**62 + 5, Purpose.USER, 2**40 + 3, 1, samples, 999_999)[0]
    assert (made == real + 1j * imag).all()


def test_a_sample_depends_on_its_place_alone():
    whole = gaussian(3, Purpose.ALICE, 10, 4, 1500)
    assert (gaussian(3, Purpose.ALICE, 12, 1, 701) == whole[2, :701]).all()
    assert (gaussian(3, Purpose.ALICE, 10 + 2**32, 4, 1500) != whole).all()


@pytest.mark.parametrize("shape", [1.0, 16.0, 1024.0])
def test_gamma_draws(shape):
    drawn = np.empty(200_000)
    fill_gamma(1, 0, 0, shape, drawn)
    assert stats.kstest(drawn, stats.gamma(shape).cdf).pvalue > 1e-3


def test_the_weakest_gains_alone_against_sorting_them_all():
    drawn = np.empty((50_000, 3))
    draw_weakest(1, 0, 5, 40, drawn)
    weakest = np.sort(np.random.default_rng(1).exponential(size=(50_000, 40)))[:, :5]
    assert stats.ks_2samp(drawn[:, 0], weakest[:, -1]).pvalue > 1e-3
    assert stats.ks_2samp(drawn[:, 1], weakest.sum(1)).pvalue > 1e-3
    assert stats.kstest(drawn[:, 2], stats.gamma(5).cdf).pvalue > 1e-3


@pytest.mark.parametrize("k", [1, 7, 60])
def test_selection_against_sorting(k):
    powers = np.random.default_rng(1).exponential(size=(300, 60)).astype(np.float32)
    powers[5] = 1  # All tied.
    tau = kth_smallest(powers, k)
    assert (tau == np.sort(powers)[:, k - 1]).all()
    offsets, users = switch_on(powers, tau)
    assert (users == np.nonzero(powers <= tau[:, None])[1]).all()
    assert (np.diff(offsets) == (powers <= tau[:, None]).sum(1)).all()


def test_drawing_only_the_chosen_gains_gives_those_of_drawing_all():
    fading = Fading(1, 51, 2, FadingLaw())
    at_bob, pick = fading.draw_for_choice(7, 20, 2)
    on = np.abs(at_bob) < 0.6
    offsets, users = np.append(0, on.sum(1).cumsum()), np.nonzero(on)[1].astype(np.int32)
    assert (pick(offsets, users) == fading.draw(7, 20)[:, on].T).all()
