// The receive side: packets, their times, and overflows.
#pragma once

#include "front_end.hpp"

class Receiver : public Stream {
public:
    static constexpr Tick PACKET = 32768;

    explicit Receiver(Board &board) : Stream(board, SOAPY_SDR_RX), front_ends_{{board, 0}, {board, 1}} {}

    void activate(bool timed, Time time) {
        started_ = cursor_ = std::max(now(), timed ? from_device(time) : 0);
        since_overflow_ = 0;
        hold(cursor_ + depth() / 2);
        active_ = true;
    }

    // A B200 does not wait for its stream to stop, so old samples can come first in the next.
    void deactivate() {
        if (active_.exchange(false)) {
            leftover_ = board_.options.leftover;
            stopped_ = cursor_;
        }
        release();
    }

    int read(void *const *buffers, Tick count, int &flags, Time &time, long timeout_us) {
        const Time deadline = Medium::wall() + 1000 * timeout_us;
        const Tick every = board_.options.overflow_every;
        if (active_ && leftover_ > 0) {
            count = deliver(buffers, std::min(count, leftover_), stopped_, flags, time);
            leftover_ -= count;
            stopped_ += count;
            return count;
        }
        if (every > 0 && since_overflow_ == every) return overflow(cursor_ + INJECTED_GAP);
        count = std::min({count, PACKET, depth() / 16, every > 0 ? every - since_overflow_ : count});
        while (ready() < count && Medium::wall() < deadline) nap();
        if (ready() > depth()) return overflow(now());
        count = std::min(count, ready());
        if (count <= 0) return SOAPY_SDR_TIMEOUT;
        deliver(buffers, count, cursor_, flags, time);
        // A reader that was stalled in the middle may have been lapped by a writer.
        if (ready() > 2 * depth()) return overflow(now());
        cursor_ += count;
        since_overflow_ += count;
        board_.count(received_ += count);
        hold(cursor_ + depth() / 2);
        return count;
    }

private:
    static constexpr Tick INJECTED_GAP = 3000;

    Tick ready() { return active_ && !board_.vanished() ? now() - cursor_ : 0; }

    Tick deliver(void *const *buffers, Tick count, Tick tick, int &flags, Time &time) {
        const Tick age = std::abs(tick - started_);
        for (size_t channel = 0; channel < tuning_.channels; channel++)
            front_ends_[channel].hear(static_cast<Sample *>(buffers[channel]), count, tick, age);
        flags = board_.options.model.timed ? SOAPY_SDR_HAS_TIME : 0;
        time = board_.options.model.timed ? to_device(tick) : 0;
        return count;
    }

    int overflow(Tick resume) {
        for (FrontEnd &front_end : front_ends_) front_end.restart();
        cursor_ = resume;
        since_overflow_ = 0;
        return SOAPY_SDR_OVERFLOW;
    }

    FrontEnd front_ends_[CABLES];
    std::atomic<bool> active_{false};
    Tick cursor_ = 0, started_ = 0, stopped_ = 0, leftover_ = 0, since_overflow_ = 0, received_ = 0;
};
