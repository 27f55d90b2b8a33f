// The transmit side: packets, their times, and the reports of those that come late.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>

#include "amplifier.hpp"

class Transmitter : public Stream {
public:
    explicit Transmitter(Board &board)
        : Stream(board, SOAPY_SDR_TX),
          delay_(10 + 60 * board.trait("transmit delay")),
          amplifiers_{{board, 0}, {board, 1}} {}

    // As in a USRP, only a packet that finds the transmitter idle has its time looked at. After
    // an underflow or a late packet it is idle, and resumes with the first packet that is in time.
    int write(const void *const *buffers, Tick count, int flags, Time time, long timeout_us) {
        const Time deadline = Medium::wall() + 1000 * timeout_us;
        const Tick offered = count;
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        count = std::min({count, PACKET, depth() / 8});
        engaged_ = used_ = true;
        if (!in_burst_) begin_burst(timed);
        if (sending_ && (cursor_ < now() || is_starved())) underflow();
        if (!sending_ && timed) cursor_ = from_device(time);
        if (!sending_ && !timed_) cursor_ = std::max(cursor_, now() + depth() / 2);
        hold(cursor_);
        while (board_.vanished() || cursor_ + count > now() + depth()) {
            if (Medium::wall() > deadline) return SOAPY_SDR_TIMEOUT;
            nap();
        }
        if (!sending_ && (cursor_ < now() || spoilt_ > 0)) {
            report(SOAPY_SDR_TIME_ERROR, std::max(cursor_, now()));
            spoilt_ -= count;
        } else {
            put(buffers, count);
        }
        cursor_ += count;
        hold(cursor_);
        board_.count(sent_ += count);
        just_ended_ = (flags & SOAPY_SDR_END_BURST) && count == offered;
        in_burst_ = !just_ended_;
        sending_ &= in_burst_;
        return count;
    }

    // UHD deactivates the stream after every burst. Any other deactivation is the host stopping.
    void deactivate() {
        if (!just_ended_) {
            engaged_ = false;
            release();
        }
        in_burst_ = just_ended_ = sending_ = false;
    }

    // A host reads the time in order to schedule its first burst, so an elastic clock waits for it.
    void expect_burst() {
        if (!engaged_.exchange(true)) hold(now());
    }

    bool is_unused() const { return !used_; }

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
    // An injected fault costs FAULT samples. In one long burst, each STRETCH counts as a burst.
    static constexpr Tick PACKET = 4096, FAULT = 4 * PACKET, STRETCH = 1 << 16;

    bool is_turn(Tick every) const { return every > 0 && bursts_ % every == 0; }

    void begin_burst(bool timed) {
        bursts_++;
        in_burst_ = true;
        timed_ = timed;
        spoilt_ = timed && is_turn(board_.options.late_every) ? FAULT : 0;
        starve_at_ = sent_ + (is_turn(board_.options.underflow_every) ? PACKET : STRETCH * 4);
        planned_ = is_turn(board_.options.underflow_every);
    }

    bool is_starved() {
        if (sent_ < starve_at_) return false;
        starve_at_ = sent_ + (planned_ ? STRETCH * 4 : STRETCH);
        if (!planned_) bursts_++;
        const bool starved = planned_ || is_turn(board_.options.underflow_every);
        planned_ = false;
        if (starved && timed_) spoilt_ = FAULT;
        return starved;
    }

    void underflow() {
        report(SOAPY_SDR_UNDERFLOW, cursor_);
        sending_ = false;
        if (!timed_) cursor_ += depth() / 2;  // A plain stream goes on later, shifted.
    }

    void put(const void *const *buffers, Tick count) {
        if (!sending_) switched_on_ = cursor_;
        if (first_used_ < 0) first_used_ = cursor_;
        sending_ = true;
        const double rate = tuning_.rate, carrier = tuning_.oscillator + tuning_.shift;
        const double error = board_.error(SOAPY_SDR_TX);
        for (size_t channel = 0; channel < tuning_.channels; channel++) {
            std::copy_n(static_cast<const Sample *>(buffers[channel]), count, packet_);
            amplifiers_[channel].pass(packet_, count, (cursor_ - switched_on_) / rate,
                                      (cursor_ - first_used_) / rate);
            Lane &lane = board_.medium.own_lane(board_.cable(channel));
            const Tick start = cursor_ + delay_ + 3 * channel;
            const Tick written = lane.rate == rate ? lane.written.load() : 0;
            for (Tick tick = std::max(written, start - RING); tick < start; tick++)
                lane.ring[tick % RING] = 0;
            const Tick head = std::min(count, RING - start % RING);
            std::copy_n(packet_, head, lane.ring + start % RING);
            std::copy_n(packet_ + head, count - head, lane.ring);
            lane.frequency = carrier * (1 + error) + board_.options.offset * (board_.locked() ? 0.01 : 1);
            lane.error = error;
            lane.written = start + count;
            lane.rate = rate;
        }
    }

    void report(int code, Tick tick) {
        std::lock_guard lock(mutex_);
        if (events_.size() < 1000) events_.emplace_back(code, tick);
        reported_.notify_one();
    }

    const Tick delay_;
    Amplifier amplifiers_[CABLES];
    Sample packet_[PACKET];
    Tick cursor_ = 0, bursts_ = 0, sent_ = 0, spoilt_ = 0, starve_at_ = 0;
    Tick switched_on_ = 0, first_used_ = -1;
    bool in_burst_ = false, sending_ = false, just_ended_ = false, timed_ = false, planned_ = false;
    std::atomic<bool> engaged_{false}, used_{false};
    std::mutex mutex_;
    std::condition_variable reported_;
    std::deque<std::pair<int, Tick>> events_;
};
