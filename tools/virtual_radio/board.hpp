// What the two sides of one virtual radio have in common: its options, its traits and its clock.
#pragma once

#include <SoapySDR/Time.hpp>
#include <SoapySDR/Types.hpp>
#include <cmath>
#include <random>
#include <thread>

#include "medium.hpp"

constexpr double TURN = 2 * M_PI;

inline double amplitude(double decibels) { return std::pow(10, decibels / 20); }

// A 12-bit converter, whose full scale is ±1.
inline float convert(float value) {
    const float code = std::clamp(value * 2048, -2048.f, 2047.f);
    return (int(code + 2048.5f) - 2048) / 2048.f;
}

inline void nap() { std::this_thread::sleep_for(std::chrono::milliseconds(1)); }

// docs/virtual-radio.md describes each of these.
struct Options {
    std::string medium, serial;
    bool elastic;
    double loss, noise, offset;
    Tick pps, overflow_every, underflow_every, late_every, unlock_after, vanish_after;

    explicit Options(SoapySDR::Kwargs args) {
        const auto text = [&](const std::string &key, const std::string &otherwise) {
            const auto found = args.extract(key);
            return found ? found.mapped() : otherwise;
        };
        const auto number = [&](const std::string &key, const std::string &otherwise) {
            const std::string given = text(key, otherwise);
            char *end;
            const double value = std::strtod(given.c_str(), &end);
            if (given.empty() || *end || !(std::abs(value) < 1e15))
                throw std::runtime_error(key + "=" + given + " is not a number");
            return value;
        };
        medium = text("medium", "");
        serial = text("serial", "");
        const std::string clock = text("clock", "real");
        if (clock != "real" && clock != "elastic")
            throw std::runtime_error("clock=" + clock + " is neither real nor elastic");
        elastic = clock == "elastic";
        loss = number("loss", "30");
        noise = number("noise", "-52");
        offset = number("offset", "137");
        pps = number("pps", "1");
        overflow_every = number("overflow_every", "0");
        underflow_every = number("underflow_every", "0");
        late_every = number("late_every", "0");
        unlock_after = number("unlock_after", "-1");
        vanish_after = number("vanish_after", "-1");
        for (const char *key : {"driver", "type", "soapy_uhd_no_deeper"}) args.erase(key);
        if (!args.empty())
            throw std::runtime_error("the virtual radio has no option " + args.begin()->first);
    }
};

// One side's settings, as the device took them.
struct Tuning {
    std::atomic<double> rate{1e6}, oscillator{1e9}, shift{0}, gain{0};
};

struct Board {
    const Options options;
    Medium medium;
    Tuning side[2];
    std::atomic<bool> external_clock{false};
    std::atomic<Time> epoch;         // the medium's time when the device's was zero
    std::atomic<Tick> streamed{0};   // the samples sent or received, whichever are more

    explicit Board(const SoapySDR::Kwargs &args)
        : options(args), medium(options.medium), epoch(medium.now()) {}

    // A number in [0, 1) that this serial number always has, and that the host is never told.
    double trait(const std::string &name) const {
        const std::string text = options.serial + "/" + name;
        std::seed_seq seed(text.begin(), text.end());
        return std::mt19937(seed)() / 4294967296.0;
    }

    bool passed(Tick samples) const { return samples >= 0 && streamed >= samples; }
    bool vanished() const { return passed(options.vanish_after); }
    bool locked() const { return external_clock && !passed(options.unlock_after); }
    void count(Tick samples) { streamed = std::max<Tick>(streamed, samples); }
};

// A stream's view of the clock, in the medium's ticks at the stream's own rate.
class Stream {
public:
    Stream(Board &board, int direction)
        : board_(board), tuning_(board.side[direction]), direction_(direction) {}
    ~Stream() { release(); }

protected:
    Tick ticks(Time time) const { return SoapySDR::timeNsToTicks(time, tuning_.rate); }
    Tick now() { return ticks(board_.medium.now()); }
    Tick from_device(Time time) const { return ticks(time) + ticks(board_.epoch); }
    Time to_device(Tick tick) const { return nanoseconds(tick - ticks(board_.epoch)); }
    // What the buffers between the host and the converter hold.
    Tick depth() const { return std::min<Tick>(RING / 4, tuning_.rate / 4); }

    void hold(Tick limit) {
        if (board_.options.elastic) board_.medium.hold(direction_, nanoseconds(limit));
    }
    void release() { board_.medium.release(direction_); }

    Board &board_;
    const Tuning &tuning_;

private:
    Time nanoseconds(Tick tick) const { return SoapySDR::ticksToTimeNs(tick, tuning_.rate); }
    const int direction_;
};
