// The receive side: the sum of the transmitters, a filter, noise, DC, a transient and an ADC.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <array>
#include <vector>

#include "board.hpp"

class Receiver : public Stream {
public:
    static constexpr Tick PACKET = 16384;

    explicit Receiver(Board &board)
        : Stream(board, SOAPY_SDR_RX),
          delay_(10 + 30 * board.trait("receive delay")),
          path_(std::polar(amplitude(-30 - 2 * board.trait("receive gain")),
                           TURN * board.trait("receive phase"))),
          dc_(std::polar(0.01, TURN * board.trait("dc"))),
          random_(std::random_device()()) {
        design_filter(0.25 + 0.5 * board.trait("fractional delay"));
        tabulate_normal();
    }

    void activate(bool timed, Time time) {
        started_ = cursor_ = std::max(now(), timed ? from_device(time) : 0);
        since_overflow_ = 0;
        hold(cursor_ + depth() / 2);
        active_ = true;
    }

    void deactivate() {
        active_ = false;
        release();
    }

    int read(Sample *out, Tick count, int &flags, Time &time, long timeout_us) {
        const Time deadline = Medium::wall() + 1000 * timeout_us;
        const Tick every = board_.options.overflow_every;
        if (every > 0 && since_overflow_ == every) return overflow(cursor_ + INJECTED_GAP);
        count = std::min({count, PACKET, depth() / 16, every > 0 ? every - since_overflow_ : count});
        while (ready() < count && Medium::wall() < deadline) nap();
        if (ready() > depth()) return overflow(now());
        count = std::min(count, ready());
        if (count <= 0) return SOAPY_SDR_TIMEOUT;
        gather(count);
        digitise(out, count);
        // A reader that was stalled in the middle may have been lapped by a writer.
        if (ready() > 2 * depth()) return overflow(now());
        flags = SOAPY_SDR_HAS_TIME;
        time = to_device(cursor_);
        cursor_ += count;
        since_overflow_ += count;
        board_.count(received_ += count);
        hold(cursor_ + depth() / 2);
        return count;
    }

private:
    static constexpr int TAPS = 16, LEVELS = 1 << 16, STRIDE = 128;
    static constexpr Tick INJECTED_GAP = 3000, TRANSIENT = 200'000;

    Tick ready() { return active_ && !board_.vanished() ? now() - cursor_ : 0; }

    // The stream restarts with another phase, and between two of the old sampling instants.
    int overflow(Tick resume) {
        std::uniform_real_distribution<float> chance;
        path_ *= std::polar<float>(1, TURN * chance(random_));
        design_filter(0.25 + 0.5 * chance(random_));
        cursor_ = resume;
        since_overflow_ = 0;
        return SOAPY_SDR_OVERFLOW;
    }

    // A windowed sinc, which delays by a fraction of a sample and rolls off at the band's edges.
    void design_filter(double fraction) {
        for (int tap = 0; tap < TAPS; tap++) {
            const double t = tap - (TAPS / 2 - 1) - fraction;
            const double window = std::pow(std::cos(M_PI * t / TAPS), 2);
            taps_[tap] = window * std::sin(0.86 * M_PI * t) / (M_PI * t);
        }
    }

    // Equally likely values of a normal variable, with mean 0 and variance exactly 1/2.
    void tabulate_normal() {
        double x = 0, power = 0;
        for (int i = 0; i < LEVELS / 2; i++) {
            for (int step = 0; step < 5; step++)
                x -= (std::erf(x) - (2 * i + 1.0) / LEVELS) * std::sqrt(M_PI) / 2 * std::exp(x * x);
            normal_.insert(normal_.end(), {float(x), float(-x)});
            power += 4 * x * x / LEVELS;
        }
        for (float &value : normal_) value /= std::sqrt(power);
    }

    void gather(Tick count) {
        const Tick first = cursor_ - delay_ - (TAPS - 1), size = count + TAPS - 1;
        const double rate = tuning_.rate, tuned = tuning_.oscillator + tuning_.shift;
        const Sample gain = path_ * float(amplitude(tuning_.gain));
        sum_.assign(size, 0);
        for (int port = 0; port < PORTS; port++) {
            const Lane &lane = board_.medium.lane(port);
            if (lane.rate != rate) continue;
            const double cycles = (lane.frequency - tuned) / rate;
            if (std::abs(cycles) > 0.5) continue;
            const Tick stop = std::min(size, lane.written - first);
            std::array<Sample, STRIDE> turn;
            for (int i = 0; i < STRIDE; i++) turn[i] = std::polar(1.0, TURN * cycles * i);
            for (Tick at = 0; at < stop; at += STRIDE) {
                const double phase = TURN * std::fmod(cycles * (first + at), 1);
                const Sample base = gain * Sample(std::polar(1.0, phase));
                for (Tick i = 0; i < std::min<Tick>(STRIDE, stop - at); i++)
                    sum_[at + i] += base * turn[i] * lane.ring[(first + at + i) & (RING - 1)];
            }
        }
    }

    void digitise(Sample *out, Tick count) {
        // The amplifier's noise follows the gain. The converter's own does not.
        const double amplified = amplitude(board_.options.noise + tuning_.gain - 30);
        const float rms = std::hypot(amplified, amplitude(-68));
        for (Tick i = 0; i < count; i++) {
            const uint32_t bits = random_();
            out[i] = dc_ + rms * Sample(normal_[bits % LEVELS], normal_[bits / LEVELS]);
        }
        for (Tick i = 0, age = cursor_ - started_; i < count && age + i < TRANSIENT; i++)
            out[i] += 20.f * dc_ * (1 - float(age + i) / TRANSIENT);
        float *parts = reinterpret_cast<float *>(out);
        const float *heard = reinterpret_cast<const float *>(sum_.data());
        for (int tap = 0; tap < TAPS; tap++) {
            const float weight = taps_[tap], *delayed = heard + 2 * (TAPS - 1 - tap);
            for (Tick i = 0; i < 2 * count; i++) parts[i] += weight * delayed[i];
        }
        for (Tick i = 0; i < 2 * count; i++) parts[i] = convert(parts[i]);
    }

    const Tick delay_;
    Sample path_;
    const Sample dc_;
    std::mt19937 random_;
    std::array<float, TAPS> taps_;
    std::vector<float> normal_;
    std::vector<Sample> sum_;
    std::atomic<bool> active_{false};
    Tick cursor_ = 0, started_ = 0, since_overflow_ = 0, received_ = 0;
};
