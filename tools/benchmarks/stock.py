"""The baseline: the flowgraph that a GNU Radio user would build from stock blocks."""

import time

import numpy as np
from gnuradio import analog, blocks, gr


def stock_samples_per_second(cooperators: int, samples: int, seconds: float) -> float:
    """One receiver's samples a second, with set-up left out."""
    top = gr.top_block()
    draws = np.random.default_rng(1)
    seeds = iter(range(1, cooperators + 4))

    def noise() -> gr.basic_block:
        return analog.noise_source_c(analog.GR_GAUSSIAN, 1.0, next(seeds))

    transmitters = [noise() for _ in range(cooperators + 1)]
    sinks = []
    for _receiver in ("Bob", "Willie"):
        total = blocks.add_cc()
        for port, transmitter in enumerate(transmitters):
            gains = draws.normal(scale=0.5**0.5, size=2048).view(complex)
            fade = blocks.multiply_cc()
            hold = blocks.repeat(gr.sizeof_gr_complex, samples)
            top.connect(transmitter, (fade, 0))
            top.connect(blocks.vector_source_c(gains.tolist(), True), hold, (fade, 1))
            top.connect(fade, (total, port))
        top.connect(noise(), (total, len(transmitters)))
        sinks.append(blocks.vector_sink_f())
        top.connect(total, blocks.complex_to_mag_squared(), blocks.integrate_ff(samples), sinks[-1])

    def slots_done() -> tuple[int, float]:
        return min(sink.nitems_read(0) for sink in sinks), time.perf_counter()

    # Its 300 threads take long to start and to wind down, so only the steady state is timed.
    top.start()
    time.sleep(0.3)
    first, started = slots_done()
    time.sleep(seconds)
    last, ended = slots_done()
    top.stop()
    top.wait()
    return (last - first) * samples / (ended - started)
