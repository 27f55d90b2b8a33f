import itertools

import numpy as np
from gnuradio import blocks, fec, gr

from covertlab.message.list_decoder import decode_list
from covertlab.message.slot_code import constructions


def through(block, source, sink):
    top = gr.top_block()
    top.connect(source, block, sink)
    top.run()
    return np.array(sink.data())


class StockCode:
    """gr-fec's encoder and decoder, with codewords in natural order."""

    def __init__(self, length, k):
        (polar,) = constructions(length, np.array([0.5]))
        self.frozen, self.order = polar.frozen(k), polar.sent_reversed[::-1]
        self.arguments = length, k, np.flatnonzero(self.frozen).tolist(), [0] * (length - k)

    def encode(self, words):
        encoder = fec.encoder(fec.polar_encoder.make(*self.arguments, False), 1, 1)
        bits = through(
            encoder, blocks.vector_source_b(words.ravel().tolist()), blocks.vector_sink_b()
        )
        return 2.0 * bits.reshape(len(words), -1)[:, self.order] - 1

    def decode(self, soft):
        decoder = fec.decoder(fec.polar_decoder_sc.make(*self.arguments), 4, 1)
        source = blocks.vector_source_f(soft[:, self.order].ravel().tolist())
        return through(decoder, source, blocks.vector_sink_b()).reshape(len(soft), -1)


def test_one_path_decides_as_gr_fec_does_and_a_list_does_better():
    code, random = StockCode(512, 128), np.random.default_rng(1)
    words = random.integers(0, 2, (200, 128))
    soft = 0.75 * code.encode(words) + random.normal(size=(200, 512))
    single = np.concatenate([decode_list(row, code.frozen, 1) for row in soft])
    assert np.array_equal(single, code.decode(soft))
    lost = (single != words).any(1).sum()
    lists = [decode_list(row, code.frozen, 16) for row in soft]
    lost_by_list = sum(
        (found != word).any(1).all() for found, word in zip(lists, words, strict=True)
    )
    assert lost > 40 and lost_by_list < lost / 3


def test_a_list_with_room_for_every_word_ranks_them_by_likelihood():
    code = StockCode(32, 5)
    words = np.array(list(itertools.product([0, 1], repeat=5)))
    signs = code.encode(words)
    for soft in np.random.default_rng(1).normal(size=(20, 32)):
        assert np.array_equal(decode_list(soft, code.frozen, 32), words[np.argsort(-signs @ soft)])
