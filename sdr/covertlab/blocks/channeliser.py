"""GNU Radio's polyphase channeliser, matched to the uplink's pulse and aligned with its slots."""

import numpy as np
from gnuradio import blocks, filter, gr

from covertlab.arrays import Array
from covertlab.dsp.bands import SPACING, SPAN, Bands, Synthesiser
from covertlab.dsp.gaussian import Purpose, gaussian

_SOUNDING_SAMPLES = 2048


class Channeliser(gr.hier_block2):  # type: ignore[misc]
    """Input: the wideband stream. Output: vectors of the first `kept` bands, at a band's rate.

    The filters' delay is removed: output sample s is the sample s that was sent.
    """

    def __init__(self, bands: Bands, kept: int, buffered_samples: int = 4096) -> None:
        size = gr.sizeof_gr_complex
        super().__init__(
            "channeliser", gr.io_signature(1, 1, size), gr.io_signature(1, 1, size * kept)
        )
        split = blocks.stream_to_streams(size, bands.channels)
        bank = filter.pfb_channelizer_ccf(bands.channels, bands.pulse.tolist(), 1)
        bank.set_channel_map(bands.channel_map[:kept].tolist())
        # Its default policy stops the block unless every channel is taken.
        bank.set_tag_propagation_policy(gr.TPP_DONT)
        join = blocks.streams_to_vector(size, kept)
        # The two pulses peak together at the last channel sample of the SPAN-th group.
        skip = blocks.skiphead(size * kept, SPACING * (SPAN - 1))
        pick = blocks.keep_one_in_n(size * kept, SPACING)
        # Whole pages, or the scheduler rounds the buffer up with a warning.
        for block, items in ((join, 2048), (skip, 2048), (pick, buffered_samples)):
            block.set_min_output_buffer(0, -(-items // 512) * 512)
        self.connect(self, split)
        for channel in range(bands.channels):
            self.connect((split, channel), (bank, channel))
        for band in range(kept):
            self.connect((bank, band), (join, band))
        self.connect(join, skip, pick, self)


def sound(bands: Bands, seed: int) -> tuple[float, float]:
    """Send noiseless samples in the band next to Alice's alone, and see what comes out.

    It returns two power ratios: the leakage into the worst other band, and the band's own error.
    """
    # From a slot that no run reaches.
    burst = gaussian(seed, Purpose.OWN_BAND, 2**56 - 1, 1, _SOUNDING_SAMPLES)[0]
    sent = np.zeros((burst.size + SPAN - 1, bands.count), np.complex64)
    sent[: burst.size, 1] = burst
    wideband = np.zeros(len(sent) * bands.interpolation, np.complex64)
    Synthesiser(bands).add(sent, wideband)
    errors = np.sum(np.abs(channelise(bands, wideband) - sent[: burst.size]) ** 2, axis=0)
    errors /= np.sum(np.abs(burst) ** 2)
    return float(np.delete(errors, 1).max()), float(errors[1])


def channelise(bands: Bands, wideband: Array) -> Array:
    """Every band of a finite wideband stream, as complex64 [samples, bands]."""
    top, sink = gr.top_block("channelise"), blocks.vector_sink_c(bands.count)
    channeliser = Channeliser(bands, bands.count)
    top.connect(blocks.vector_source_c(wideband), channeliser, sink)
    top.start()
    gr.top_block_wait_unlocked(top._impl)
    return np.array(sink.data(), np.complex64).reshape(-1, bands.count)
