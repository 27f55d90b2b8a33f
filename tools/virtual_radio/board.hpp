// What the two sides of one virtual radio have in common: its traits and its clock.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <SoapySDR/Time.hpp>
#include <random>
#include <thread>

#include "options.hpp"

// The loops over samples are compiled twice, and the processor at hand chooses.
#ifdef __x86_64__
#define VECTORISED __attribute__((target_clones("arch=haswell", "avx2", "default")))
#else
#define VECTORISED
#endif

constexpr double TURN = 2 * M_PI;

inline double amplitude(double decibels) { return std::pow(10, decibels / 20); }

// A converter whose full scale is ±1.
VECTORISED static void convert(Sample *samples, Tick count, int bits) {
    const int half = 1 << (bits - 1);
    float *parts = reinterpret_cast<float *>(samples);
    for (Tick i = 0; i < 2 * count; i++) {
        const float code = std::clamp(parts[i] * half, float(-half), half - 1.f);
        parts[i] = (int(code + (half + 0.5f)) - half) * (1.f / half);
    }
}

inline void nap() { std::this_thread::sleep_for(std::chrono::milliseconds(2)); }

// One side's settings, as the device took them. Its channels share all but the gain.
struct Tuning {
    std::atomic<double> rate{1e6}, oscillator{1e9}, shift{0}, correction{0}, gain[CABLES] = {};
    std::atomic<double> bandwidth{56e6};  // of the analogue filter, about the oscillator
    std::atomic<size_t> channels{1};  // in its stream
};

struct Board {
    const Options options;
    Medium medium;
    Tuning side[2];
    std::atomic<bool> referenced{false};
    std::atomic<Time> locks_at{0};   // on the wall's clock
    std::atomic<Time> epoch;         // the crystal's time when the device's was zero
    std::atomic<Tick> streamed{0};   // the samples sent or received, whichever are more

    explicit Board(const SoapySDR::Kwargs &args)
        : options(args), medium(options.medium), epoch(medium.now()) {}

    // A number in [0, 1) that this serial number always has, and that the host is never told.
    double trait(const std::string &name, size_t channel = 0) const {
        const std::string text = options.serial + "/" + name + (channel ? "/second" : "");
        std::seed_seq seed(text.begin(), text.end());
        return std::mt19937(seed)() / 4294967296.0;
    }

    // How fast a side's crystal runs, as a share of its rate.
    double error(int direction) const {
        const bool own = direction == SOAPY_SDR_TX || !options.two_clocks;
        return own && !locked() ? options.ppm * 1e-6 : 0;
    }
    Time on_crystal(Time time, int direction) const {
        return time + std::llround(error(direction) * (time - medium.born()));
    }
    Time on_medium(Time time, int direction) const {
        return time - std::llround(error(direction) * (time - medium.born()));
    }

    double gain(int direction, size_t channel) const {
        return side[direction].gain[channel] + options.model.gain_offsets[direction];
    }
    int cable(size_t channel) const { return (options.cable + channel) % CABLES; }

    // The analogue filter is taken to be sharp, and to pass a signal whole or not at all.
    bool filter_passes(int direction) const {
        const Tuning &tuning = side[direction];
        return 2 * std::abs(tuning.shift) + 0.75 * tuning.rate <= tuning.bandwidth;
    }

    bool passed(Tick samples) const { return samples >= 0 && streamed >= samples; }
    bool vanished() const { return passed(options.vanish_after); }
    bool locked() const {
        return referenced && Medium::wall() >= locks_at && !passed(options.unlock_after);
    }
    void count(Tick samples) { streamed = std::max<Tick>(streamed, samples); }
};

// A stream's view of the clock, in its crystal's ticks at the stream's own rate.
class Stream {
public:
    Stream(Board &board, int direction)
        : board_(board), tuning_(board.side[direction]), direction_(direction) {}
    ~Stream() { release(); }

protected:
    Tick ticks(Time time) const { return SoapySDR::timeNsToTicks(time, tuning_.rate); }
    Tick now() { return ticks(board_.on_crystal(board_.medium.now(), direction_)); }
    Tick from_device(Time time) const { return ticks(time) + ticks(board_.epoch); }
    Time to_device(Tick tick) const { return nanoseconds(tick - ticks(board_.epoch)); }
    // What the buffers between the host and the converter hold.
    Tick depth() const {
        const Tick framed = FRAME * board_.options.frames[direction_] / Tick(tuning_.channels);
        return std::min({RING / 4, Tick(tuning_.rate / 4), framed});
    }

    void hold(Tick limit) {
        if (board_.options.elastic)
            board_.medium.hold(direction_, board_.on_medium(nanoseconds(limit), direction_));
    }
    void release() { board_.medium.release(direction_); }

    Board &board_;
    const Tuning &tuning_;

private:
    static constexpr Tick FRAME = 2040;  // the samples in one of a B210's USB frames

    Time nanoseconds(Tick tick) const { return SoapySDR::ticksToTimeNs(tick, tuning_.rate); }
    const int direction_;
};
