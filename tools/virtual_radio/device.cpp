// A SoapySDR driver that behaves like a USRP on a cable. UHD opens it through uhd-soapysdr.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <utility>

#include "receiver.hpp"
#include "transmitter.hpp"

namespace {

using SoapySDR::Kwargs;
constexpr double MASTER_CLOCK = 40e6, MOST_FOR_TWO_CHANNELS = 30.72e6;

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const Kwargs &args) : board_(args), tx_(board_), rx_(board_) {}

    std::string getDriverKey() const override { return "covertlab"; }
    std::string getHardwareKey() const override { return model().name; }
    Kwargs getHardwareInfo() const override {
        return model().has_serial ? Kwargs{{"serial", board_.options.serial}} : Kwargs{};
    }
    size_t getNumChannels(int side) const override { return model().channels[side]; }
    double getMasterClockRate() const override { return clock() / (halved_ ? 2 : 1); }

    Names listAntennas(int side, size_t) const override {
        return side == SOAPY_SDR_TX ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
    }
    void setAntenna(int side, size_t, const std::string &name) override { antenna_[side] = name; }
    std::string getAntenna(int side, size_t) const override { return antenna_[side]; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        return {{clock() / 512, clock()}};
    }
    void setSampleRate(int side, size_t, double rate) override {
        board_.side[side].rate = clock() / std::clamp(std::round(clock() / rate), 1., 512.);
    }
    double getSampleRate(int side, size_t) const override { return board_.side[side].rate; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int side, size_t, const std::string &) const override {
        return model().gains[side];
    }
    // A gain out of range is clipped without a word, as UHD does it.
    void setGain(int side, size_t channel, const std::string &, double gain) override {
        const auto range = model().gains[side];
        const double stepped = range.step() ? std::round(gain / range.step()) * range.step() : gain;
        board_.side[side].gain[channel] = std::clamp(stepped, range.minimum(), range.maximum());
    }
    double getGain(int side, size_t channel, const std::string &) const override {
        return board_.side[side].gain[channel];
    }

    // UHD tunes in two stages: the oscillator, and whatever comes second to make up the difference.
    Names listFrequencies(int, size_t) const override { return model().stages; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        if (name == "RF") return {{70e6, 6e9}};
        if (name == "CORR") return {{-1000, 1000}};
        return {{-MASTER_CLOCK / 2, MASTER_CLOCK / 2}};
    }
    void setFrequency(int side, size_t, const std::string &name, double value,
                      const Kwargs &) override {
        Tuning &tuning = board_.side[side];
        if (name == "RF") tuning.oscillator = std::clamp(std::round(value), 70e6, 6e9);
        else if (name == "CORR") tuning.correction = std::trunc(value);
        else if (model().stages.back() == "BB") tuning.shift = sign(side) * value;
    }
    double getFrequency(int side, size_t, const std::string &name) const override {
        const Tuning &tuning = board_.side[side];
        if (name == "BB") return sign(side) * tuning.shift;
        return name == "RF" ? tuning.oscillator : tuning.correction;
    }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{200e3, 56e6}}; }
    void setBandwidth(int side, size_t, double width) override {
        board_.side[side].bandwidth = std::clamp(width, 200e3, 56e6);
    }
    double getBandwidth(int side, size_t) const override { return board_.side[side].bandwidth; }

    Names listClockSources() const override { return model().clock_sources; }
    void setClockSource(const std::string &name) override { set_sources(name, time_source_); }
    std::string getClockSource() const override { return clock_source_; }
    Names listTimeSources() const override { return model().time_sources; }
    void setTimeSource(const std::string &name) override { set_sources(clock_source_, name); }
    std::string getTimeSource() const override { return time_source_; }

    Names listSensors() const override {
        if (!model().timed) return {};
        return board_.options.gpsdo == "none" ? Names{"ref_locked"} : Names{"ref_locked", "gps_locked"};
    }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string &name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string &name) const override {
        return getSensorInfo(name);
    }
    std::string readSensor(const std::string &name) const override {
        answer();
        if (name == "gps_locked") return board_.options.gpsdo == "locked" ? "true" : "false";
        return board_.locked() ? "true" : "false";
    }
    std::string readSensor(int, size_t, const std::string &) const override { return "true"; }

    bool hasHardwareTime(const std::string &) const override { return model().timed; }
    long long getHardwareTime(const std::string &what) const override {
        answer();
        if (!model().timed || (what == "PPS" && external_pps_ && !board_.options.pps)) return 0;
        // A host that has sent nothing, and reads the PPS and then the time, is comparing clocks.
        const bool comparing = read_pps_.exchange(what == "PPS") && tx_.is_unused();
        if (what != "PPS" && !comparing && newest_[SOAPY_SDR_TX]) tx_.expect_burst();
        return on_crystal(what == "PPS" ? last_pps() : board_.medium.now()) - board_.epoch;
    }
    void setHardwareTime(long long time, const std::string &what) override {
        if (what == "CMD") return;
        board_.epoch = on_crystal(what == "PPS" ? last_pps() + SECOND : board_.medium.now()) - time;
    }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    SoapySDR::Stream *setupStream(int side, const std::string &format,
                                  const std::vector<size_t> &channels, const Kwargs &) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("the virtual radio streams fc32 only");
        if (channels.size() > model().channels[side]) throw std::runtime_error("no such channel");
        if (board_.options.refuse_stream == (side == SOAPY_SDR_TX ? "tx" : "rx"))
            throw std::runtime_error("the device has no stream to give");
        if (channels.size() == 2 && model().key == "b210") use_both_channels();
        board_.side[side].channels = std::max<size_t>(1, channels.size());
        return newest_[side] = reinterpret_cast<SoapySDR::Stream *>(++streams_);
    }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return Receiver::PACKET; }
    int activateStream(SoapySDR::Stream *stream, int flags, long long time, size_t) override {
        if (flags && !model().timed) return SOAPY_SDR_NOT_SUPPORTED;
        if (stream == newest_[SOAPY_SDR_RX]) rx_.activate(flags & SOAPY_SDR_HAS_TIME, time);
        return 0;
    }
    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        // An earlier flowgraph's stream may be closed at any time, and must not stop this one.
        if (stream == newest_[SOAPY_SDR_RX]) rx_.deactivate();
        if (stream == newest_[SOAPY_SDR_TX]) tx_.deactivate();
        return 0;
    }
    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags,
                   long long &time, long timeout_us) override {
        return rx_.read(buffers, count, flags, time, timeout_us);
    }
    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags,
                    long long time, long timeout_us) override {
        return tx_.write(buffers, count, flags, time, timeout_us);
    }
    int readStreamStatus(SoapySDR::Stream *, size_t &channels, int &flags, long long &time,
                         long timeout_us) override {
        channels = 1;
        return tx_.status(flags, time, timeout_us);
    }

private:
    int sign(int side) const { return side == SOAPY_SDR_TX ? 1 : model().receive_shift; }
    double clock() const {
        return board_.options.master_clock_rate ? board_.options.master_clock_rate : MASTER_CLOCK;
    }

    // A B210 halves an automatic master clock, so the ticks so far count double. It then reads its
    // time and sets it again, which loses the moment in between.
    void use_both_channels() {
        if (board_.options.master_clock_rate > MOST_FOR_TWO_CHANNELS)
            throw std::runtime_error("the master clock is too fast for 2 channels");
        if (std::exchange(both_used_, true)) return;
        halved_ = !board_.options.master_clock_rate;
        const Time time = on_crystal(board_.medium.now()) - board_.epoch;
        board_.epoch += SECOND / 500 - (halved_ ? time : 0);
    }

    const Model &model() const { return board_.options.model; }
    Time on_crystal(Time time) const { return board_.on_crystal(time, SOAPY_SDR_TX); }

    // A B200mini has one socket for both references. With a PPS there, its crystal follows that.
    void set_sources(std::string clock, std::string time) {
        const bool mini = model().key == "b200mini";
        if (mini && clock == "external" && time == "external")
            throw std::runtime_error("one reference input can't give both the clock and the time");
        clock_source_ = clock;
        time_source_ = time;
        external_pps_ = time != "internal" && time != "none";
        // A GPSDO in a B210's socket cuts off its external 10 MHz.
        const bool cut = model().key == "b210" && clock == "external" && board_.options.gpsdo != "none";
        board_.referenced = (clock != "internal" && !cut) || (mini && external_pps_ && board_.options.pps);
        board_.locks_at = Medium::wall() + Time(board_.options.lock_after * SECOND);
    }

    void answer() const {
        if (board_.vanished()) throw std::runtime_error("the device does not answer");
    }

    // The external pulse is the medium's. An internal one has this radio's own phase.
    Time last_pps() const {
        const Time phase = external_pps_ ? 0 : SECOND * board_.trait("pps");
        return (board_.medium.now() - phase) / SECOND * SECOND + phase;
    }

    mutable Board board_;
    mutable Transmitter tx_;
    Receiver rx_;
    std::string antenna_[2] = {"TX/RX", "RX2"};
    std::string clock_source_ = "internal", time_source_ = model().key == "n210" ? "none" : "internal";
    std::atomic<bool> external_pps_{false};
    mutable std::atomic<bool> read_pps_{false};
    bool both_used_ = false, halved_ = false;
    std::atomic<uintptr_t> streams_{0};
    std::atomic<SoapySDR::Stream *> newest_[2] = {};
};

// It answers only to its name, so that it never passes for a real radio in a search.
SoapySDR::KwargsList find(const Kwargs &args) {
    if (!args.count("driver")) return {};
    Kwargs found = args;
    found.emplace("serial", "virtual");
    return {found};
}

SoapySDR::Device *make(const Kwargs &args) { return new VirtualRadio(args); }

const SoapySDR::Registry registration("covertlab", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
