// What lies between one channel's DAC and its cable: a mixer, an amplifier and the attenuator.
#pragma once

#include "board.hpp"

class Amplifier {
public:
    Amplifier(const Board &board, size_t channel)
        : board_(board),
          options_(board.options),
          channel_(channel),
          path_(std::polar(amplitude(-30 + 2 * board.trait("transmit gain", channel) - options_.loss),
                           TURN * board.trait("transmit phase", channel))),
          image_(std::polar(amplitude(options_.image), TURN * board.trait("image", channel))),
          leak_(std::polar(amplitude(options_.lo_leak), TURN * board.trait("leak", channel))),
          random_(std::random_device()()) {}

    // `on` and `used` are the seconds since it was last switched on, and since it first was.
    void pass(Sample *samples, Tick count, double on, double used) {
        const double rate = board_.side[SOAPY_SDR_TX].rate;
        const double gain = board_.gain(SOAPY_SDR_TX, channel_);
        convert(samples, count, options_.model.bits);
        if (options_.image > -Options::NONE || options_.lo_leak > -Options::NONE)
            for (Tick i = 0; i < count; i++) samples[i] += image_ * std::conj(samples[i]) + leak_;
        if (options_.phase_noise) jitter(samples, count, rate);
        if (options_.p1db < Options::NONE) compress(samples, count, gain);
        if (options_.settling)
            for (Tick i = 0; i < count && on + i / rate < 15 * SETTLING_SECONDS; i++)
                samples[i] *= amplitude(-options_.settling * std::exp(-(on + i / rate) / SETTLING_SECONDS));
        if (!board_.filter_passes(SOAPY_SDR_TX)) std::fill_n(samples, count, 0);
        const Sample factor = path_ * float(amplitude(gain + std::min(60., options_.drift * used)));
        for (Tick i = 0; i < count; i++) samples[i] *= factor;
    }

private:
    static constexpr double SETTLING_SECONDS = 1e-3, LOOP_HERTZ = 20e3, USUAL_GAIN = 56;

    // A synthesiser's phase noise is flat within its loop's bandwidth, and falls beyond it.
    void jitter(Sample *samples, Tick count, double rate) {
        const float kept = std::exp(-TURN * LOOP_HERTZ / rate);
        const float reach = options_.phase_noise * TURN / 360 * std::sqrt(3 * (1 - kept * kept));
        std::uniform_real_distribution<float> step(-reach, reach);
        for (Tick i = 0; i < count; i++) {
            phase_ = kept * phase_ + step(random_);
            samples[i] *= std::polar(1.f, phase_);
        }
    }

    // A cubic law, held at its peak. The output's limit is fixed, so more gain reaches it sooner.
    void compress(Sample *samples, Tick count, double gain) const {
        const float bend = 0.109 / std::pow(amplitude(options_.p1db + USUAL_GAIN - gain), 2);
        for (Tick i = 0; i < count; i++) {
            const float loss = bend * std::norm(samples[i]);
            samples[i] *= loss < 1.f / 3 ? 1 - loss : 2.f / 3 / std::sqrt(3 * loss);
        }
    }

    const Board &board_;
    const Options &options_;
    const size_t channel_;
    const Sample path_, image_, leak_;
    std::minstd_rand random_;
    float phase_ = 0;
};
