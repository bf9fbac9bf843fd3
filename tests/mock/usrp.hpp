// `driver=mock_usrp`: the habits of an X310 behind SoapyUHD.
//
// Its clock begins at 1000 s, two channels start only at a stated time, and unequal channel counts are refused.
// Its rates are the master clock over a whole number. With the argument RF=IGNORE, tuning moves only the digital mixer.
//   late_restart=1  UHD's own restart after an overflow comes too late, so the stream stays dead
//   slow_start=S    delay each start command, so that one with too little notice is late
//   no_reference=1  nothing is connected to the reference and pulse inputs
#pragma once

#include "mock_radio.hpp"

namespace tonefill {

class Usrp : public MockRadio {
public:
    explicit Usrp(const SoapySDR::Kwargs &args) : MockRadio(args) {
        port[SOAPY_SDR_TX] = {"TX/RX", "TX/RX"};
        port[SOAPY_SDR_RX] = {"RX2", "RX2"};
        reportsOverflow = true;
        pathDelay = 40;
        queueSamples = PACKET * number("num_send_frames", 15);
        bandwidth[0] = bandwidth[1] = 160e6;
    }

    std::string getDriverKey() const override { return "x300"; }
    std::string getHardwareKey() const override { return "Mock X310"; }
    std::vector<std::string> listAntennas(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX) return {"TX/RX"};
        return {"TX/RX", "RX2"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{10e6, 6e9}}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{clock / 512, clock}}; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{160e6, 160e6}}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 31.5}; }
    double getMasterClockRate() const override { return clock; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return PACKET; }

    std::vector<std::string> listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string &source) override { clockSource = source; }
    std::string getClockSource() const override { return clockSource; }
    std::vector<std::string> listSensors() const override { return {"ref_locked"}; }
    std::string readSensor(const std::string &) const override { return number("no_reference") ? "false" : "true"; }
    std::vector<std::string> listTimeSources() const override { return {"none", "internal", "external", "gpsdo"}; }
    void setTimeSource(const std::string &source) override { timeSource = source; }
    std::string getTimeSource() const override { return timeSource; }
    bool hasHardwareTime(const std::string &what) const override { return what.empty() || what == "PPS"; }
    void setHardwareTime(long long ns, const std::string &what) override {
        if (what == "UNKNOWN_PPS" && number("no_reference")) throw std::runtime_error("No PPS detected");
        log("note: time set at " + what + " from " + timeSource);
        setNow(toTick(ns));
    }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    void setFrequency(int direction, size_t, double hz, const SoapySDR::Kwargs &args) override {
        takeControlTime();
        const bool isDigital = argument(args, "RF") == "IGNORE";
        if (rx.active && !isDigital) log("note: the synthesiser moved while streaming");
        const double askedOffset = args.count("OFFSET") ? std::stod(args.at("OFFSET")) : 0;
        offset[direction] = isDigital ? oscillatorHz(direction) - hz : askedOffset;
        side[direction].frequency = hz;
    }
    double getFrequency(int direction, size_t, const std::string &name) const override {
        return name == "RF" ? oscillatorHz(direction) : offset[direction];
    }

    void setSampleRate(int direction, size_t channel, double hz) override {
        MockRadio::setSampleRate(direction, channel, clock / std::clamp(std::round(clock / hz), 1., 512.));
        setNow(ticks(1000));
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        const size_t others = side[1 - direction].channels;
        if (others && others != channels.size()) throw std::runtime_error("unequal channel counts");
        return MockRadio::setupStream(direction, format, channels, args);
    }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t count) override {
        if (&sideOf(stream) == &rx) {
            const bool timed = flags & SOAPY_SDR_HAS_TIME;
            if (!timed && rx.channels > 1) return SOAPY_SDR_STREAM_ERROR;
            sleep(number("slow_start"));
            startedLate = timed && toTick(timeNs) < now();
            if (startedLate) return 0;
        }
        return MockRadio::activateStream(stream, flags, timeNs, count);
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffs, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        if (startedLate.exchange(false)) return SOAPY_SDR_STREAM_ERROR;
        const int count = MockRadio::readStream(stream, buffs, wanted, flags, timeNs, timeoutUs);
        if (count == SOAPY_SDR_OVERFLOW && number("late_restart")) rx.active = false, startedLate = true;
        return count;
    }

private:
    static constexpr Tick PACKET = 2040;

    size_t packet() const override { return 1; }
    float convert(float component) const override { return std::clamp(component, -1.f, 1.f); }
    int answerUnplugged(long) const override { return SOAPY_SDR_STREAM_ERROR; }
    void burstEnded(Tick) override { report(0); }
    double oscillatorHz(int direction) const override { return side[direction].frequency + offset[direction]; }

    const double clock = number("master_clock_rate", 200e6);
    double offset[2] = {};
    std::string clockSource = "internal", timeSource = "none";
    std::atomic<bool> startedLate = false;
};

} // namespace tonefill
