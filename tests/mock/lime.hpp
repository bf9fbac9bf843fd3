// `driver=mock_lime`: a LimeSDR Mini behind LimeSuite's SoapyLMS7.
//
// Its transmit thread waits 100 ms for a packet, and each wait that runs out is an underflow.
#pragma once

#include "lms7002m.hpp"

namespace tonefill {

class LimeMini : public Lms7002m {
public:
    explicit LimeMini(const SoapySDR::Kwargs &args) : Lms7002m(args, "mini") {
        port[SOAPY_SDR_TX] = {"BAND1"};
        port[SOAPY_SDR_RX] = {"LNAL"};
        // The first status is a false alarm.
        report(SOAPY_SDR_TIME_ERROR);
    }

    std::string getDriverKey() const override { return "FT601"; }
    std::string getHardwareKey() const override { return "Mock LimeSDR-Mini"; }
    std::vector<std::string> listAntennas(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX) return {"NONE", "BAND1", "BAND2", "Auto"};
        return {"NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2", "Auto"};
    }
    std::vector<std::string> listClockSources() const override { return {"internal", "external"}; }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t count) override {
        if (&sideOf(stream) == &tx) fed = present();
        return Lms7002m::activateStream(stream, flags, timeNs, count);
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffs, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        if (rx.next > fed + ticks(WAIT_S)) {
            fed = rx.next.load();
            report(SOAPY_SDR_UNDERFLOW);
        }
        return Lms7002m::readStream(stream, buffs, wanted, flags, timeNs, timeoutUs);
    }

    int writeStream(SoapySDR::Stream *stream, const void *const *buffs, size_t count, int &flags, long long timeNs,
                    long timeoutUs) override {
        if (flags & SOAPY_SDR_HAS_TIME && timeNs <= 0) return SOAPY_SDR_TIME_ERROR;
        const int taken = Lms7002m::writeStream(stream, buffs, count, flags, timeNs, timeoutUs);
        fed = present();
        return taken;
    }

private:
    static constexpr double WAIT_S = 0.1;

    std::atomic<Tick> fed = 0;
};

} // namespace tonefill
