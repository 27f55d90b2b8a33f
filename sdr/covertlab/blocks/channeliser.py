"""Picking bands out of the wideband stream, with a filter matched to the uplink's pulse."""

from collections.abc import Callable

import numpy as np
from gnuradio import blocks, gr

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.dsp.bands import SPAN, Analyser, Bands, Synthesiser
from covertlab.dsp.gaussian import Purpose, gaussian

_SOUNDING_SAMPLES = 2048


class Channeliser(gr.hier_block2):  # type: ignore[misc]
    """Input: the wideband stream. Output: vectors of the first `kept` bands, at a band's rate.

    The filters' delay is removed: output sample s is the sample s that was sent.
    """

    def __init__(
        self,
        bands: Bands,
        kept: int,
        batch_samples: int = 2048,
        on_error: Callable[[BaseException], None] | None = None,
    ) -> None:
        size = gr.sizeof_gr_complex
        super().__init__(
            "channeliser", gr.io_signature(1, 1, size), gr.io_signature(1, 1, size * kept)
        )
        self._bank = _Bank(bands, kept, batch_samples)
        self._bank.on_error = on_error or self._bank.on_error
        skip = blocks.skiphead(size * kept, SPAN - 1)
        for block in (self._bank, skip):
            # Whole pages, or the scheduler rounds the buffer up with a warning.
            block.set_min_output_buffer(0, -(-(2 * batch_samples + 1) // 512) * 512)
        self.connect(self, self._bank, skip, self)


class _Bank(Block):
    """Its "slot" is one sample of a band."""

    def __init__(self, bands: Bands, kept: int, batch_samples: int) -> None:
        super().__init__(
            "analysis bank",
            [np.complex64],
            [(np.complex64, kept) if kept > 1 else np.complex64],
            in_items=bands.interpolation,
            out_items=1,
            batch_slots=batch_samples,
        )
        self._analyser = Analyser(bands, kept)

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        self._analyser.pick(inputs[0], outputs[0].reshape(slots, -1))
        return slots


def sound(bands: Bands, seed: int) -> tuple[float, float]:
    """Send noiseless samples in the band next to Alice's alone, and see what comes out.

    It returns two power ratios: the leakage into the worst other band, and the band's own error.
    """
    # From a slot that no run reaches.
    burst = gaussian(seed, Purpose.OWN_BAND, 2**56 - 1, 1, _SOUNDING_SAMPLES)[0]
    sent = np.zeros((burst.size + SPAN - 1, bands.count), np.complex64)
    sent[: burst.size, 1] = burst
    wideband = np.zeros(len(sent) * bands.interpolation, np.complex64)
    Synthesiser(bands).add(sent[:, 0].copy(), sent[:, 1:].copy(), wideband)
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
