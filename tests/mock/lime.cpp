// `driver=mock_lime`: the habits of a LimeSDR-USB behind SoapyLMS7.
//
// Its clock runs only while it receives, it sends whole packets, wraps what exceeds full scale,
// holds a burst's last sample, and tells of no overflow. A port of the wrong band loses 40 dB, and
// unequal channel counts receive nothing. `timeless=1` makes it a radio with no timestamps at all.

#include "mock_radio.hpp"

namespace tonefill {
namespace {

class Lime : public MockRadio {
public:
    explicit Lime(const SoapySDR::Kwargs &args) : MockRadio(args) {
        port[SOAPY_SDR_TX] = {"BAND1", "BAND1"};
        port[SOAPY_SDR_RX] = {"LNAL", "LNAL"};
        holdsLastSample = true;
        keepsTime = !number("timeless");
        pathDelay = 80;
        // The first status is a false alarm.
        report(SOAPY_SDR_TIME_ERROR);
    }

    std::string getDriverKey() const override { return "FX3"; }
    std::string getHardwareKey() const override { return "Mock LimeSDR-USB"; }
    std::vector<std::string> listAntennas(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX) return {"NONE", "BAND1", "BAND2"};
        return {"NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{0.1e6, 3.8e9}}; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{0.1e6, 61.44e6}}; }
    SoapySDR::RangeList getBandwidthRange(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX) return {{5e6, 40e6}, {50e6, 130e6}};
        return {{1.4e6, 130e6}};
    }
    void setBandwidth(int direction, size_t channel, double hz) override {
        if (hz < getBandwidthRange(direction, channel)[0].minimum()) throw std::runtime_error("setBandwidth() failed");
        MockRadio::setBandwidth(direction, channel, hz);
    }
    SoapySDR::Range getGainRange(int direction, size_t) const override {
        return {-12, direction == SOAPY_SDR_TX ? 64. : 61.};
    }
    bool hasHardwareTime(const std::string &) const override { return keepsTime; }
    long long getHardwareTime(const std::string &) const override { return toNs(rx.next); }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return 4080; }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t count) override {
        if (&sideOf(stream) == &rx) setNow(0);
        return MockRadio::activateStream(stream, flags, timeNs, count);
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffs, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        if (tx.channels != rx.channels) return timeOut(timeoutUs);
        const int count = MockRadio::readStream(stream, buffs, wanted, flags, timeNs, timeoutUs / 1000 * 1000);
        if (!keepsTime) flags = timeNs = 0;
        if (rx.next > std::max(tx.next.load(), idleReported) + ticks(IDLE_S)) {
            idleReported = rx.next;
            report(SOAPY_SDR_UNDERFLOW);
        }
        return count;
    }

    int writeStream(SoapySDR::Stream *stream, const void *const *buffs, size_t count, int &flags, long long timeNs,
                    long timeoutUs) override {
        if (flags & SOAPY_SDR_HAS_TIME && timeNs <= 0) return SOAPY_SDR_TIME_ERROR;
        return MockRadio::writeStream(stream, buffs, count, flags, timeNs, timeoutUs);
    }

private:
    // An idle transmitter reports an underflow this often.
    static constexpr double IDLE_S = 0.1;

    size_t packet() const override { return 1020 / tx.channels; }
    float convert(float component) const override {
        return std::abs(component) <= 1 ? component : std::remainder(component, 2.f);
    }
    int answerUnplugged(long timeoutUs) const override { return timeOut(timeoutUs); }

    // The last packet is rounded up to a multiple of 48 bytes.
    void burstEnded(Tick length) override { tx.next += -length & (16 / tx.channels - 1); }

    float portGain() const override {
        const std::string &out = port[SOAPY_SDR_TX][0], &in = port[SOAPY_SDR_RX][0];
        const bool outFits = out == (tx.frequency < 1.95e9 ? "BAND1" : "BAND2");
        const bool inFits =
            in == "LNAW" || (in == "LNAL" && rx.frequency < 1e9) || (in == "LNAH" && rx.frequency > 1.9e9);
        return (outFits ? 1 : 0.01f) * (inFits ? 1 : 0.01f);
    }

    Tick idleReported = 0;
};

const auto registration = registerMock<Lime>("mock_lime");

} // namespace
} // namespace tonefill
