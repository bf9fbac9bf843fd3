// `driver=mock_usrp`: the habits of a B210 behind SoapyUHD.
//
// Its clock begins at 1000 s, two channels start only at a stated time, and unequal channel counts
// are refused. `slow_start=S` delays each start command, so that one with too little notice is late.

#include "mock_radio.hpp"

namespace tonefill {
namespace {

class Usrp : public MockRadio {
public:
    explicit Usrp(const SoapySDR::Kwargs &args) : MockRadio(args) {
        port[SOAPY_SDR_TX] = {"TX/RX", "TX/RX"};
        port[SOAPY_SDR_RX] = {"RX2", "RX2"};
        reportsOverflow = true;
        pathDelay = 40;
    }

    std::string getDriverKey() const override { return "b200"; }
    std::string getHardwareKey() const override { return "Mock B210"; }
    std::vector<std::string> listAntennas(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX) return {"TX/RX"};
        return {"TX/RX", "RX2"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{50e6, 6e9}}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{62.5e3, 30.72e6}}; }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{0.2e6, 56e6}}; }
    SoapySDR::Range getGainRange(int direction, size_t) const override {
        return {0, direction == SOAPY_SDR_TX ? 89.75 : 76};
    }
    std::vector<std::string> listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    void setClockSource(const std::string &source) override { log("note: clock source " + source); }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return 2040; }

    // With `master_clock_rate`, the rate is that clock over a whole number.
    void setSampleRate(int, size_t, double hz) override {
        const double clock = number("master_clock_rate");
        rate = clock ? clock / std::round(clock / hz) : hz;
        setNow(ticks(1000));
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        const size_t others = side[1 - direction].channels;
        if (others && others != channels.size()) throw std::runtime_error("b200: unequal channel counts");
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
        return MockRadio::readStream(stream, buffs, wanted, flags, timeNs, timeoutUs);
    }

private:
    size_t packet() const override { return 1; }
    float convert(float component) const override { return std::clamp(component, -1.f, 1.f); }
    int answerUnplugged(long) const override { return SOAPY_SDR_STREAM_ERROR; }
    void burstEnded(Tick) override { report(0); }

    std::atomic<bool> startedLate = false;
};

const auto registration = registerMock<Usrp>("mock_usrp");

} // namespace
} // namespace tonefill
