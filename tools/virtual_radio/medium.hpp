// What virtual radios share: a clock, and two cables with a ring of samples for each transmitter.
#pragma once

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <complex>
#include <cstdint>
#include <filesystem>
#include <stdexcept>
#include <string>

using Sample = std::complex<float>;
using Time = long long;  // nanoseconds
using Tick = long long;  // samples

constexpr Time SECOND = 1'000'000'000;
constexpr Tick RING = 1 << 22;
constexpr int PORTS = 8, CABLES = 2;

// What one radio has put on one cable. The ring holds the ticks before `written`, counted on a
// crystal that runs fast by the share `error`.
struct Lane {
    std::atomic<double> rate, frequency, error;
    std::atomic<Tick> written;
    Sample ring[RING];
};

// A stream's request that the clock go no further than `limit`. It lapses, as its process may die.
struct Hold {
    std::atomic<Time> limit, expires;
};

class Medium {
public:
    // Radios that give the same name hear each other. Without a name, a radio hears only itself.
    explicit Medium(const std::string &name) {
        remove_unused();
        file_ = name.empty() ? memfd_create("covertlab", MFD_CLOEXEC) : join(name);
        void *memory = MAP_FAILED;
        if (file_ >= 0 && ftruncate(file_, sizeof(Shared)) == 0)
            memory = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file_, 0);
        while (memory != MAP_FAILED && port_ < PORTS && !claim(port_)) port_++;
        if (memory == MAP_FAILED || port_ == PORTS) {
            if (memory != MAP_FAILED) munmap(memory, sizeof(Shared));
            close(file_);
            throw std::runtime_error("can't join the medium '" + name + "', which takes 8 radios");
        }
        shared_ = static_cast<Shared *>(memory);
        Time unborn = 0;
        shared_->born.compare_exchange_strong(unborn, wall());
    }

    ~Medium() {
        munmap(shared_, sizeof(Shared));
        close(file_);
        remove_unused();
    }

    Medium(const Medium &) = delete;

    // The wall's time, less all the time for which the clock has been held.
    Time now() {
        const Time real = wall();
        Time time = real - shared_->lag;
        for (const auto &port : shared_->holds)
            for (const Hold &hold : port)
                if (hold.expires > real) time = std::min<Time>(time, hold.limit);
        time = raise(shared_->latest, time);
        raise(shared_->lag, real - time);
        return time;
    }

    void hold(int direction, Time limit) {
        now();  // Accounts for the wait so far, so that the clock does not leap.
        Hold &hold = shared_->holds[port_][direction];
        hold.limit = limit;
        hold.expires = wall() + 10 * SECOND;
    }

    void release(int direction) {
        now();
        shared_->holds[port_][direction].expires = 0;
    }

    // When the first radio joined. Crystals run apart from then on.
    Time born() const { return shared_->born; }
    int port() const { return port_; }
    Lane &own_lane(int cable) { return shared_->lanes[port_][cable]; }
    const Lane &lane(int port, int cable) const { return shared_->lanes[port][cable]; }

    static Time wall() {
        return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
    }

private:
    // All zeros is a valid start, so no radio has to be the first.
    struct Shared {
        std::atomic<Time> born, lag, latest;
        Hold holds[PORTS][2];
        Lane lanes[PORTS][CABLES];
    };

    static std::string prefix() { return "covertlab-" + std::to_string(getuid()) + "-"; }

    // Each radio on a named medium holds a shared lock on its file.
    static int join(const std::string &name) {
        while (true) {
            const int file = shm_open(("/" + prefix() + name).c_str(), O_RDWR | O_CREAT, 0600);
            struct stat status;
            if (file < 0 || flock(file, LOCK_SH) || fstat(file, &status) || status.st_nlink)
                return file;
            close(file);  // It was removed as unused, between the opening and the lock.
        }
    }

    // This also clears up after radios that were killed.
    static void remove_unused() {
        std::error_code ignored;
        for (const auto &entry : std::filesystem::directory_iterator("/dev/shm", ignored)) {
            const std::string name = entry.path().filename();
            if (name.rfind(prefix(), 0) != 0) continue;
            const int file = shm_open(("/" + name).c_str(), O_RDWR, 0);
            struct stat status;
            if (file < 0) continue;
            if (!flock(file, LOCK_EX | LOCK_NB) && !fstat(file, &status) && status.st_nlink)
                shm_unlink(("/" + name).c_str());
            close(file);
        }
    }

    // The kernel frees this lock when the process ends, however it ends.
    bool claim(int port) {
        struct flock range = {F_WRLCK, SEEK_SET, port, 1, 0};
        return fcntl(file_, F_OFD_SETLK, &range) == 0;
    }

    static Time raise(std::atomic<Time> &value, Time least) {
        Time seen = value;
        while (seen < least && !value.compare_exchange_weak(seen, least)) {}
        return std::max(seen, least);
    }

    int file_ = -1, port_ = 0;
    Shared *shared_ = nullptr;
};
