"""The wideband uplink."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, filter, gr
from scipy import special, stats

import covertlab
from covertlab.analysis.report import run_report as report
from covertlab.blocks import fdma_receiver, fdma_uplink
from covertlab.blocks.channeliser import channelise, sound
from covertlab.dsp.bands import SPACING, SPAN, Analyser, Bands, Synthesiser
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.errors import CovertlabError, InputError
from covertlab.scenario.loading import load_scenario
from covertlab.simulating.uplink import RateAccount, own_signals
from covertlab.theory.fdma import crosstalk, ergodic_rate
from helpers import LEVELS, cli, measured

FEW = {"fdma__enabled": True, "fdma__neighbours": 2, "samples": 32}


def synthesise(bands, samples, pieces=1):
    padded = np.concatenate([samples, np.zeros((SPAN - 1, bands.count), np.complex64)])
    wideband = np.zeros((len(padded), bands.interpolation), np.complex64)
    synthesiser = Synthesiser(bands)
    for part, out in zip(*(np.array_split(a, pieces) for a in (padded, wideband)), strict=True):
        synthesiser.add(part[:, 0].copy(), part[:, 1:].copy(), out.reshape(-1))
    return wideband.reshape(-1)


@pytest.mark.parametrize("users", [1, 2, 7, 64, 256])
def test_every_band_comes_back_in_place_and_on_time(users):
    bands = Bands(users)
    sent = gaussian(1, Purpose.OWN_BAND, 0, 100, bands.count)
    wideband = synthesise(bands, sent, pieces=17)
    assert np.abs(channelise(bands, wideband) - sent).max() < 1e-3


@pytest.mark.parametrize(("users", "kept"), [(1, 2), (7, 8), (64, 1)])
def test_the_analysis_bank_gives_what_gnu_radios_channeliser_gives(users, kept):
    bands, top = Bands(users), gr.top_block()
    wideband = gaussian(2, Purpose.WIDEBAND_NOISE, 0, 90, bands.interpolation)
    split = blocks.stream_to_streams(gr.sizeof_gr_complex, bands.channels)
    bank = filter.pfb_channelizer_ccf(bands.channels, bands.pulse.tolist(), 1)
    sinks = [blocks.vector_sink_c() for _ in range(bands.channels)]
    top.connect(blocks.vector_source_c(wideband.ravel()), split)
    for channel, sink in enumerate(sinks):
        top.connect((split, channel), (bank, channel))
        top.connect((bank, channel), sink)
    top.run()
    theirs = np.array([sinks[channel].data() for channel in bands.channel_map[:kept]]).T
    ours, analyser = np.empty((90, kept), np.complex64), Analyser(bands, kept)
    for piece in np.split(np.arange(90), [1, 5, 16, 28, 70]):
        analyser.pick(wideband[piece], ours[piece[0] : piece[-1] + 1])
    assert np.abs(ours - theirs[SPACING - 1 :: SPACING]).max() < 1e-5


def test_a_user_is_where_the_layout_says():
    bands = Bands(4)
    for band, offset in enumerate([0, 1, -1, 2, -2]):
        sent = np.zeros((200, bands.count), np.complex64)
        sent[:, band] = 1
        wideband = synthesise(bands, sent)
        peak = np.fft.fftfreq(wideband.size)[np.abs(np.fft.fft(wideband)).argmax()]
        assert peak * bands.channels == pytest.approx(offset, abs=0.01)


@pytest.mark.parametrize("users", [1, 64])
def test_leakage_is_far_more_than_60_db_down_and_as_the_taps_predict(users):
    bands = Bands(users)
    for found, offset in zip(sound(bands, 1), (1 / bands.channels, 0), strict=True):
        assert found < 1e-10
        assert found == pytest.approx(crosstalk(bands.pulse, bands.interpolation, offset), rel=0.3)


def test_the_sounding_sees_a_bad_filter():
    bands = Bands(2)
    blunt = np.zeros_like(bands.pulse)
    blunt[blunt.size // 2 - 3 : blunt.size // 2 + 3] = 6**-0.5
    vars(bands)["pulse"] = blunt
    assert sound(bands, 1)[0] > 1e-3


def test_a_loud_slot_stays_out_of_the_next():
    bands = Bands(2)
    sent = np.zeros((32, bands.count), np.complex64)
    sent[:16, 0] = gaussian(1, Purpose.ALICE, 0, 1, 16)[0]
    powers = np.abs(channelise(bands, synthesise(bands, sent))[:, 0]) ** 2
    assert powers[16:].sum() < 1e-10 * powers[:16].sum()


def test_wideband_noise_comes_out_white_at_its_own_power():
    bands, count = Bands(2), 40_000
    noise = gaussian(1, Purpose.WIDEBAND_NOISE, 0, 1, (count + SPAN - 1) * bands.interpolation)
    picked = channelise(bands, noise[0])[:, 0]
    lags = [np.vdot(picked[: count - lag], picked[lag:]) / count for lag in range(SPAN + 1)]
    assert np.abs(lags - np.eye(1, SPAN + 1)[0]).max() < 4 / np.sqrt(count)


def test_each_user_sends_its_own_signal_through_its_own_gains():
    scenario = load_scenario("fdma", {"seed": 1, "users": 4, "samples": 4096})
    bob, willie = (own_signals(scenario, receiver, 5, 1)[0] for receiver in (BOB, WILLIE))
    coherence = np.abs(np.corrcoef(bob.T, willie.T))
    assert np.abs(coherence - np.tile(np.eye(4), (2, 2))).max() < 4 / np.sqrt(4096)
    assert np.unique(np.concatenate([bob, willie], 1).var(0).round(4)).size == 8


def test_the_rate_theory():
    snr = np.array([0.01, 1.0, 1e6])
    endless = np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2)
    assert ergodic_rate(snr, 10**9) == pytest.approx(endless, rel=1e-6)
    draw, count = np.random.default_rng(1), 2_000_000
    rates = np.log2(1 + draw.exponential(size=count) * draw.f(32, 32, count))
    error = 4 * rates.std() / np.sqrt(count)
    assert abs(ergodic_rate(snr, 16)[1] - rates.mean()) < error < abs(endless[1] - rates.mean())


def test_the_ready_made_scenario_with_all_64_bands():
    summary = json.loads(
        cli(
            *("run", "fdma", "--seed", 1, "--slots", 2000, "--samples", 16, "--out", "run"),
            *("--publish", "none", "--check", "--json"),
        ).stdout
    )
    fdma = summary["extras"]["fdma"]
    assert fdma["leakage_db"]["measured"] < -60
    rates, k = fdma["rates"], summary["design"]["cooperators"]
    assert rates["cooperating"]["user_slots"] == 2000 * k
    assert rates["idle"]["user_slots"] == 2000 * (64 - k)
    assert rates["cooperating"]["agrees"] and rates["idle"]["agrees"]
    # The bands' centres stand 3 dB above the gaps; the first channel is the empty one.
    spectrum = np.reshape(fdma["spectrum_db"], (fdma["channels"], -1))
    assert spectrum[1:, 0].mean() > spectrum[:, 4].mean() + 1
    assert "Wideband spectrum at Bob" in Path("run/report.html").read_text()
    assert covertlab.open_run("run").summary["extras"]["fdma"] == fdma


@pytest.mark.parametrize(
    "keys",
    [
        # With the noise this strong, correlated or miscounted samples would move the DEP.
        {"cooperators": 1, "alice_power": 1, "noise_willie": 4, "samples": 16},
        {"users": 5000, "fdma__user_power": "50dB", "engine": "equivalent"},
        {"users": 20, "fused": False, "fdma__neighbours": 3},
    ],
)
def test_the_dep_agrees_with_exact_theory(keys):
    summary = measured(**FEW | {"slots": 20_000} | keys)
    assert summary["agrees"]
    assert summary["extras"]["fdma"]["rates"]["idle"]["agrees"]


@pytest.mark.parametrize("engine", ["waveform", "equivalent"])
def test_willie_wins_without_cover(engine):
    keys = {"cooperators": 0, "alice_power": 1, "noise_willie": 0.01, "engine": engine}
    summary = measured(**FEW, **keys, slots=3000)
    assert summary["measured"]["dep"]["high"] < 0.05
    assert summary["agrees"] and summary["verdict"] == "violated"
    assert summary["extras"]["fdma"]["rates"]["cooperating"] is None


def test_each_slot_has_the_energy_that_it_has_without_fdma():
    quiet = {"noise_willie": 1e-6, "cooperators": 3, "samples": 17, "slots": 3000, "seed": 1}
    plain = covertlab.run(**quiet).slots
    wide = covertlab.run(**FEW | quiet).slots
    assert wide["energy"] == pytest.approx(plain["energy"], rel=5e-3)


@pytest.mark.parametrize("engine", ["waveform", "equivalent"])
def test_each_antenna_has_its_own_noise_and_a_pair_shares_it(engine):
    keys = {"antennas": 3, "detector": "covariance", "training_slots": 500, "engine": engine}
    keys |= {"cooperators": 1, "alice_power": 0.5, "paired": True, "record": True}
    covertlab.run(**FEW | LEVELS | keys, slots=300, seed=1, out="run")
    sent, silent = (
        np.fromfile(f"run/{name}.sigmf-data", np.complex64).reshape(300, 32, 3)
        for name in ("willie", "willie-silent")
    )
    # A pair differs by Alice alone, who is one transmitter.
    strengths = np.linalg.svd(sent - silent, compute_uv=False)
    assert (strengths[:, 1] < 1e-3 * strengths[:, 0].mean()).all()
    # One cooperator and each antenna's own noise: the cover's gains have a mean of 0.
    heard = silent.reshape(-1, 3)
    cover, noise = LEVELS["max_power"] * LEVELS["gain_willie"], LEVELS["noise_willie"]
    error = 4 * np.sqrt((cover**2 + 2 * (cover + noise) ** 2 / 32) / 300)
    assert np.abs(heard.T @ heard.conj() / len(heard) - (cover + noise) * np.eye(3)).max() < error


def test_each_antenna_has_its_own_gains_of_the_users_bands():
    keys = {"seed": 1, "users": 4, "samples": 16, "gain_willie": 3.0, "gain_bob": 0.5}
    first, second = (
        np.mean(np.abs(own_signals(load_scenario("fdma", keys), receiver, 0, 1000)) ** 2, 1).ravel()
        for receiver in (1, 2)
    )
    assert second.mean() == pytest.approx(3, rel=4.3 / np.sqrt(4000))
    # They share only the power of the 16 samples that were sent.
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(1 / 18, abs=4.5 / np.sqrt(4000))


def test_uncertain_noise_has_one_level_in_each_slot():
    keys = {"scheme": "none", "law": "awgn", "noise_uncertainty": 8, "noise_willie": 1.7}
    done = covertlab.run(**FEW | keys | {"samples": 16}, alice_power=1, slots=6000, seed=1)
    rng = np.random.default_rng(1)
    by_hand = 1.7 * 8 ** rng.uniform(-1, 1, 100_000) * rng.gamma(16, 1 / 16, 100_000)
    assert stats.ks_2samp(done.slots["energy"][done.slots["alice_on"] == 0], by_hand).pvalue > 1e-3
    assert done.summary["agrees"]


def test_cooperation_leaves_the_rates_unchanged():
    def rate(group, cooperators):
        keys = {"users": 2, "cooperators": cooperators, "alice_power": 1, "slots": 1000}
        return measured(**FEW, **keys)["extras"]["fdma"]["rates"][group]["value"]

    assert rate("cooperating", 2) == pytest.approx(rate("idle", 0), rel=1e-5)


def test_unequal_users_each_have_their_own_theory():
    keys = {"seed": 1, "users": 2, "samples": 16, "channel.gain_bob": [0.1, 10]}
    scenario, slots = load_scenario("fdma", keys), 3000
    noise = gaussian(1, Purpose.WIDEBAND_NOISE, 0, slots, 32).reshape(slots, 16, 2)
    signal, rest = (np.sum(abs(x) ** 2, 1) for x in (own_signals(scenario, BOB, 0, slots), noise))
    account = RateAccount(scenario)
    account.measure(np.log2(1 + signal / rest), np.tile([True, False], (slots, 1)))
    account.count(np.empty(slots))
    rates = account.results()
    assert rates["cooperating"]["agrees"] and rates["idle"]["agrees"]
    assert rates["cooperating"]["high"] < rates["idle"]["low"]


def test_a_loss_of_rate_is_flagged(monkeypatch):
    monkeypatch.setattr(fdma_uplink, "own_signals", lambda *given: 0.5 * own_signals(*given))
    summary = measured(**FEW, slots=2000)
    fdma = summary["extras"]["fdma"]
    assert fdma["rates"]["idle"]["agrees"] is summary["agrees"] is False
    assert summary["segments"][0]["agrees"]  # Alice's band is as it should be.
    swept = covertlab.sweep(vary={"seed": [1]}, slots=2000, workers=1, **FEW)
    assert swept.summary["agrees"] is False
    for conclusion in (summary["conclusion"], swept.summary["conclusion"]):
        assert conclusion["tone"] == "bad" and "DISAGREE" in conclusion["claim"]
    with pytest.raises(InputError, match="newer covertlab"):
        report.fdma_section(fdma | {"version": report.FDMA_RESULTS_VERSION + 1})


def test_an_error_in_the_receiver_ends_the_run(monkeypatch):
    monkeypatch.setattr(fdma_receiver, "own_signals", lambda *given: 1 / 0)
    with pytest.raises(CovertlabError, match="ZeroDivisionError"):
        measured(**FEW)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"users": 500}, "fdma.neighbours"),
        ({"fdma.neighbours": 65}, "above link.users = 64"),
        ({"fdma.neighbours": 0}, "at least 1"),
        ({"samples": 15}, "from 16 to 8065"),
        ({"samples": 8066}, "from 16 to 8065"),
        ({"engine": "statistic"}, "needs samples"),
        ({"radio.args": "virtual"}, "radio"),
        ({"fdma.user_power": "60dB", "noise_uncertainty": 2}, "at Willie is 2e"),
        ({"fdma.user_power": "60dB", "noise_willie": 0.5}, "at Willie is 2e"),
        ({"fdma.enabled": False, "fdma.neighbours": 2}, "needs fdma.enabled"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario("fdma", keys)
