// One receive channel: the sum of the transmitters, a filter, noise, DC, a transient and an ADC.
#pragma once

#include <array>
#include <vector>

#include "board.hpp"

constexpr int TAPS = 16;
using Taps = std::array<float, TAPS>;

VECTORISED static void add_filtered(const Sample *__restrict in, Taps taps, Sample *__restrict out,
                                    Tick count) {
    const float *heard = reinterpret_cast<const float *>(in);
    float *parts = reinterpret_cast<float *>(out);
    for (Tick i = 0; i < 2 * count; i++) {
        float sum = parts[i];
#pragma GCC unroll 16
        for (int tap = 0; tap < TAPS; tap++) sum += taps[tap] * heard[i + 2 * (TAPS - 1 - tap)];
        parts[i] = sum;
    }
}

VECTORISED static void mix(Sample *__restrict samples, Sample base, const Sample *__restrict turn,
                           Tick count) {
    for (Tick i = 0; i < count; i++) samples[i] *= base * turn[i];
}

class FrontEnd {
public:
    FrontEnd(const Board &board, size_t channel)
        : board_(board),
          channel_(channel),
          delay_(10 + 30 * board.trait("receive delay")),
          fraction_(0.25 + 0.5 * board.trait("fractional delay", channel)),
          path_(std::polar(amplitude(-30 - 2 * board.trait("receive gain", channel)),
                           TURN * board.trait("receive phase", channel))),
          dc_(std::polar(0.01, TURN * board.trait("dc", channel))),
          echo_(std::polar(amplitude(board.options.echo), TURN * board.trait("echo", channel))),
          // A lane's samples have been through the attenuator, which the leakage goes around.
          leak_(std::polar(amplitude(board.options.leak + board.options.loss),
                           TURN * board.trait("leakage", channel))),
          state_(std::mt19937_64(std::random_device()())()) {}

    // The stream restarts with another phase, and between two of the old sampling instants.
    void restart() {
        path_ *= std::polar<float>(1, TURN * (random() % 1000) / 1000);
        fraction_ = 0.25 + 0.5 * (random() % 1000) / 1000;
    }

    // The samples from `tick` on, of a stream that began `age` samples before it.
    void hear(Sample *out, Tick count, Tick tick, Tick age) {
        // The amplifier's noise follows the gain. The converter's own does not.
        const double gain = board_.gain(SOAPY_SDR_RX, channel_);
        const float rms = std::hypot(amplitude(board_.options.noise + gain - 30), amplitude(-68));
        static const std::vector<float> normal = tabulate_normal();
        for (Tick i = 0; i < count; i++) {
            const uint64_t bits = random();
            out[i] = dc_ + rms * Sample(normal[bits % LEVELS], normal[bits >> 48]);
        }
        for (Tick i = 0; i < count && age + i < TRANSIENT; i++)
            out[i] += 20.f * dc_ * (1 - float(age + i) / TRANSIENT);
        const Options &options = board_.options;
        const int own = board_.cable(channel_);
        for (int cable = 0; cable < CABLES; cable++) {
            const double level = cable == own ? 0 : options.crosstalk;
            const Sample direct = path_ * float(amplitude(gain + level));
            for (int port = 0; port < PORTS && level > -Options::NONE; port++) {
                add_lane(port, cable, direct, 0, out, count, tick);
                if (options.echo > -Options::NONE)
                    add_lane(port, cable, direct * echo_, options.echo_samples, out, count, tick);
            }
        }
        if (options.leak > -Options::NONE)
            add_lane(board_.medium.port(), own, path_ * leak_ * float(amplitude(gain)), 0, out, count, tick);
        if (options.spur > -Options::NONE) add_spur(out, count, tick);
        convert(out, count, board_.options.model.bits);
    }

private:
    static constexpr int LEVELS = 1 << 16, STRIDE = 256, FRACTIONS = 4096;
    static constexpr Tick TRANSIENT = 200'000;

    uint64_t random() {  // SplitMix64
        uint64_t bits = state_ += 0x9e3779b97f4a7c15;
        bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
        bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
        return bits ^ bits >> 31;
    }

    // Windowed sincs, which delay by a fraction of a sample and roll off at the band's edges.
    static std::vector<Taps> tabulate_filters() {
        std::vector<Taps> filters(FRACTIONS);
        for (int step = 0; step < FRACTIONS; step++)
            for (int tap = 0; tap < TAPS; tap++) {
                const double t = tap - (TAPS / 2 - 1) - (step + 0.5) / FRACTIONS;
                const double window = std::pow(std::cos(M_PI * t / TAPS), 2);
                filters[step][tap] = window * std::sin(0.86 * M_PI * t) / (M_PI * t);
            }
        return filters;
    }

    // Equally likely values of a normal variable, with mean 0 and variance exactly 1/2.
    static std::vector<float> tabulate_normal() {
        std::vector<float> normal;
        double x = 0, power = 0;
        for (int i = 0; i < LEVELS / 2; i++) {
            for (int step = 0; step < 5; step++)
                x -= (std::erf(x) - (2 * i + 1.0) / LEVELS) * std::sqrt(M_PI) / 2 * std::exp(x * x);
            normal.insert(normal.end(), {float(x), float(-x)});
            power += 4 * x * x / LEVELS;
        }
        for (float &value : normal) value /= std::sqrt(power);
        return normal;
    }

    void add_spur(Sample *out, Tick count, Tick tick) const {
        const double rate = board_.side[SOAPY_SDR_RX].rate, cycles = board_.options.spur_hz / rate;
        if (std::abs(cycles) > 0.5) return;
        const Tick age = tick - SoapySDR::timeNsToTicks(board_.medium.born(), rate);
        const double phase = TURN * (board_.trait("spur", channel_) + std::fmod(cycles * age, 1));
        const std::complex<double> step = std::polar(1.0, TURN * cycles);
        std::complex<double> tone = std::polar(amplitude(board_.options.spur), phase);
        for (Tick i = 0; i < count; i++) out[i] += Sample(tone), tone *= step;
    }

    void add_lane(int port, int cable, Sample gain, double lag, Sample *out, Tick count, Tick tick) {
        static const std::vector<Taps> filters = tabulate_filters();
        const Tuning &tuning = board_.side[SOAPY_SDR_RX];
        const Lane &lane = board_.medium.lane(port, cable);
        const double rate = tuning.rate, error = board_.error(SOAPY_SDR_RX);
        if (lane.rate != rate || !board_.filter_passes(SOAPY_SDR_RX)) return;
        // A radio that hears itself keeps its crystal's error out of its own tuner, or none would show.
        const double mistuned = (port == board_.medium.port() ? 0 : error) + tuning.correction * 1e-6;
        const double cycles = (lane.frequency - (tuning.oscillator + tuning.shift) * (1 + mistuned)) / rate;
        if (std::abs(cycles) > 0.5) return;
        const Tick born = SoapySDR::timeNsToTicks(board_.medium.born(), rate), written = lane.written;
        std::array<Sample, STRIDE + TAPS> turn, heard;
        const std::complex<double> step = std::polar(1.0, TURN * cycles);
        std::complex<double> turned = 1;
        for (Sample &each : turn) each = turned, turned *= step;
        for (Tick at = 0; at < count; at += STRIDE) {
            const Tick part = std::min<Tick>(STRIDE, count - at), size = part + TAPS - 1;
            const double late = lag + fraction_ - (lane.error - error) * (tick + at + part / 2 - born);
            const double whole = std::floor(late);
            const Tick first = tick + at - delay_ - (TAPS - 1) - Tick(whole);
            if (first >= written) return;
            const Tick ready = std::min(size, written - first), head = std::min(ready, RING - first % RING);
            std::copy_n(lane.ring + first % RING, head, heard.begin());
            std::copy_n(lane.ring, ready - head, heard.begin() + head);
            std::fill(heard.begin() + ready, heard.end(), 0);
            const double phase = TURN * std::fmod(cycles * (first - born), 1);
            mix(heard.data(), gain * Sample(std::polar(1.0, phase)), turn.data(), size);
            const int fraction = std::min<int>(FRACTIONS - 1, (late - whole) * FRACTIONS);
            add_filtered(heard.data(), filters[fraction], out + at, part);
        }
    }

    const Board &board_;
    const size_t channel_;
    const Tick delay_;
    double fraction_;
    Sample path_;
    const Sample dc_, echo_, leak_;
    uint64_t state_;
};
