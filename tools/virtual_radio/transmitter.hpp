// The transmit side: timed bursts, a DAC, an amplifier and the attenuator on the cable.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <condition_variable>
#include <deque>
#include <mutex>

#include "board.hpp"

class Transmitter : public Stream {
public:
    explicit Transmitter(Board &board)
        : Stream(board, SOAPY_SDR_TX),
          delay_(10 + 60 * board.trait("transmit delay")),
          path_(std::polar(amplitude(-30 + 2 * board.trait("transmit gain") - board.options.loss),
                           TURN * board.trait("transmit phase"))) {}

    int write(const Sample *samples, Tick count, int flags, Time time, long timeout_us) {
        const Time deadline = Medium::wall() + 1000 * timeout_us;
        const Tick offered = count;
        if (!in_burst_) begin_burst(flags & SOAPY_SDR_HAS_TIME, time);
        engaged_ = true;
        if (!dropping_) {
            count = std::min(count, depth() / 8);
            hold(cursor_);
            while (board_.vanished() || cursor_ + count > now() + depth()) {
                if (Medium::wall() > deadline) return SOAPY_SDR_TIMEOUT;
                nap();
            }
            send(samples, count);
        }
        just_ended_ = (flags & SOAPY_SDR_END_BURST) && count == offered;
        in_burst_ = !just_ended_;
        return count;
    }

    // UHD deactivates the stream after every burst. Any other deactivation is the host stopping.
    void deactivate() {
        if (!just_ended_) {
            engaged_ = false;
            release();
        }
        in_burst_ = just_ended_ = false;
    }

    // A host reads the time in order to schedule its first burst, so an elastic clock waits for it.
    void expect_burst() {
        if (!engaged_.exchange(true)) hold(now());
    }

    int status(int &flags, Time &time, long timeout_us) {
        std::unique_lock lock(mutex_);
        const auto patience = std::chrono::microseconds(timeout_us);
        if (!reported_.wait_for(lock, patience, [&] { return !events_.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        const auto [code, tick] = events_.front();
        events_.pop_front();
        flags = SOAPY_SDR_HAS_TIME;
        time = to_device(tick);
        return code;
    }

private:
    bool is_turn(Tick every) const { return every > 0 && bursts_ % every == 0; }

    void begin_burst(bool timed, Time time) {
        bursts_++;
        timed_ = timed;
        cursor_ = timed ? from_device(time) : std::max(cursor_, now() + depth() / 2);
        dropping_ = cursor_ < now() || is_turn(board_.options.late_every);
        starve_ = is_turn(board_.options.underflow_every);
        if (dropping_) report(SOAPY_SDR_TIME_ERROR);
    }

    void send(const Sample *samples, Tick count) {
        const Tick start = cursor_;
        if (start >= now()) put(samples, starve_ ? count / 2 : count);
        if (starve_ || start < now()) {
            report(SOAPY_SDR_UNDERFLOW);
            // A timed burst can't be resumed. A plain stream goes on later, shifted.
            dropping_ = timed_;
            starve_ = false;
            if (!timed_) cursor_ = std::max(cursor_, now()) + depth() / 2;
        }
        hold(cursor_);
        board_.count(sent_ += count);
    }

    void put(const Sample *samples, Tick count) {
        Lane &lane = board_.medium.own_lane();
        const Tick start = cursor_ + delay_;
        const Tick written = lane.rate == tuning_.rate ? lane.written.load() : 0;
        for (Tick tick = std::max(written, start - RING); tick < start; tick++)
            lane.ring[tick % RING] = 0;
        const Sample gain = path_ * float(amplitude(tuning_.gain));
        for (Tick i = 0; i < count; i++)
            lane.ring[(start + i) % RING] =
                gain * Sample(convert(samples[i].real()), convert(samples[i].imag()));
        const double error = board_.options.offset * (board_.locked() ? 0.01 : 1);
        lane.frequency = tuning_.oscillator + tuning_.shift + error;
        lane.written = start + count;
        lane.rate = tuning_.rate.load();
        cursor_ += count;
    }

    void report(int code) {
        std::lock_guard lock(mutex_);
        if (events_.size() < 1000) events_.emplace_back(code, cursor_);
        reported_.notify_one();
    }

    const Tick delay_;
    const Sample path_;
    Tick cursor_ = 0, bursts_ = 0, sent_ = 0;
    bool in_burst_ = false, just_ended_ = false, timed_ = false, dropping_ = false, starve_ = false;
    std::atomic<bool> engaged_{false};
    std::mutex mutex_;
    std::condition_variable reported_;
    std::deque<std::pair<int, Tick>> events_;
};
