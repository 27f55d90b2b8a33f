// The devices that the virtual radio can stand for, and the options after its name.
#pragma once

#include <SoapySDR/Constants.h>

#include <SoapySDR/Types.hpp>
#include <cmath>

#include "medium.hpp"

using Names = std::vector<std::string>;

struct Model {
    std::string key, name;
    size_t channels[2];        // to transmit, and to receive
    SoapySDR::Range gains[2];
    double gain_offsets[2];    // what to add to a gain for the B210's of the same effect
    Names stages;              // of tuning: the oscillator first
    Names clock_sources, time_sources;
    int bits;
    bool timed;
    bool has_serial = true;
    // UHD subtracts the digital shift when it receives. SoapySDR's own drivers add it.
    int receive_shift = -1;
};

inline Model model_called(const std::string &key) {
    using Range = SoapySDR::Range;
    const Names both{"internal", "external"}, shifted{"RF", "BB"};
    const Range tx(0, 89.75, 0.25), rx(0, 76, 1), sbx(0, 31.5, 0.5);
    const Model models[] = {
        {"b210", "virtual radio", {2, 2}, {tx, rx}, {0, 0}, shifted, both, both, 12, true},
        {"b200mini", "B200mini", {1, 1}, {tx, rx}, {0, 0}, shifted, both, both, 12, true},
        {"n210", "virtual N210", {1, 1}, {sbx, sbx}, {58.25, 15}, shifted,
         {"internal", "external", "mimo"}, {"none", "external", "_external_", "mimo"}, 12, true},
        // Its second stage is no shift, but a correction of its crystal in ppm.
        {"rtlsdr", "virtual RTL-SDR", {0, 1}, {tx, Range(0, 49.6)}, {0, 0}, {"RF", "CORR"},
         {}, {}, 8, false, false},
        {"limesdr", "virtual LimeSDR", {2, 2}, {Range(0, 64, 1), Range(0, 61, 1)}, {25, 0}, shifted,
         {}, {}, 12, true, false, 1},
        {"hackrf", "virtual HackRF", {0, 1}, {tx, Range(0, 62, 2)}, {0, 0}, {"RF"},
         {}, {}, 8, false},
    };
    for (const Model &model : models)
        if (model.key == key) return model;
    throw std::runtime_error("model=" + key +
                             " is not b210, b200mini, n210, rtlsdr, limesdr or hackrf");
}

// docs/virtual-radio.md describes each of these.
struct Options {
    // A level in dB that stands for an impairment's absence.
    static constexpr double NONE = 999;

    Model model;
    std::string medium, serial, gpsdo, refuse_stream;
    bool elastic, two_clocks;
    int cable;
    double loss, noise, offset, ppm, p1db, settling, drift, phase_noise, image, lo_leak, crosstalk;
    double leak, spur, spur_hz, echo, echo_samples, master_clock_rate, lock_after;
    Tick frames[2];
    Tick pps, overflow_every, underflow_every, late_every, unlock_after, vanish_after, leftover;

    explicit Options(SoapySDR::Kwargs args) {
        const auto text = [&](const std::string &key, const std::string &otherwise) {
            const auto found = args.extract(key);
            return found ? found.mapped() : otherwise;
        };
        const auto word = [&](const std::string &key, const Names &allowed) {
            const std::string given = text(key, allowed[0]);
            std::string listed;
            for (const std::string &each : allowed) {
                if (each == given) return given;
                listed += (listed.empty() ? "" : " or ") + each;
            }
            throw std::runtime_error(key + "=" + given + " is not " + listed);
        };
        const auto number = [&](const std::string &key, double otherwise, long long least = -1e15,
                                long long most = 1e15) {
            if (!args.count(key)) return otherwise;
            const std::string given = text(key, "");
            char *end;
            const double value = std::strtod(given.c_str(), &end);
            if (given.empty() || *end || std::isnan(value))
                throw std::runtime_error(key + "=" + given + " is not a number");
            if (value < least || value > most)
                throw std::runtime_error(key + "=" + given + " is not from " +
                                         std::to_string(least) + " to " + std::to_string(most));
            return value;
        };
        model = model_called(text("model", "b210"));
        medium = text("medium", "");
        serial = text("serial", "");
        gpsdo = word("gpsdo", {"none", "locked", "searching"});
        refuse_stream = word("refuse_stream", {"none", "tx", "rx"});
        master_clock_rate = number("master_clock_rate", 0, 220'000, 61'440'000);
        frames[SOAPY_SDR_TX] = number("num_send_frames", 1024, 1, 1024);
        frames[SOAPY_SDR_RX] = number("num_recv_frames", 1024, 1, 1024);
        lock_after = number("lock_after", 0, 0, 3600);
        elastic = word("clock", {"real", "elastic"}) == "elastic";
        two_clocks = word("clocks", {"1", "2"}) == "2";
        cable = word("cable", {"0", "1"}) == "1";
        // Nothing is heard through 300 dB, and the samples still fit a float for `leak` to scale.
        loss = std::min(300., number("loss", 30));
        leak = number("leak", -NONE, -NONE, 0);
        noise = number("noise", model.bits == 8 ? -34 : -52);
        offset = number("offset", 137);
        ppm = number("ppm", 0, -200, 200);
        p1db = number("p1db", NONE, -60, 200);
        settling = number("settling", 0, -40, 40);
        drift = number("drift", 0, -100, 100);
        phase_noise = number("phase_noise", 0, 0, 180);
        image = number("image", -NONE, -NONE, 0);
        lo_leak = number("lo_leak", -NONE, -NONE, 0);
        crosstalk = number("crosstalk", -NONE, -NONE, 0);
        spur = number("spur", -NONE, -NONE, 0);
        spur_hz = number("spur_hz", 240e3, -20e6, 20e6);
        echo = number("echo", -NONE, -NONE, 20);
        echo_samples = number("echo_samples", 40, 0, 100'000);
        pps = number("pps", 1);
        overflow_every = number("overflow_every", 0);
        underflow_every = number("underflow_every", 0);
        late_every = number("late_every", 0);
        unlock_after = number("unlock_after", -1);
        vanish_after = number("vanish_after", -1);
        leftover = number("leftover", 0, 0, 1 << 20);
        for (const char *key : {"driver", "type", "soapy_uhd_no_deeper"}) args.erase(key);
        if (!args.empty())
            throw std::runtime_error("the virtual radio has no option " + args.begin()->first);
        if (gpsdo != "none")
            for (Names *sources : {&model.clock_sources, &model.time_sources})
                sources->push_back("gpsdo");
    }
};
