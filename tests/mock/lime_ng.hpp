// `driver=mock_limeng`: a LimeSDR-USB, or with `board=mini` or `board=xtrx` one of those, behind LimeSuiteNG.
//
// The two streams are one: stopping either stops both, and closing either frees both. No port is chosen until one is
// set, nothing is calibrated unless it is asked for, and the stage RF cannot be tuned by name. A late burst gives no
// TimeError, but an underflow that is then reported for ever.
#pragma once

#include "lms7002m.hpp"

namespace tonefill {

class LimeNg : public Lms7002m {
public:
    explicit LimeNg(const SoapySDR::Kwargs &args) : Lms7002m(args, argument(args, "board")) {
        port[SOAPY_SDR_TX] = port[SOAPY_SDR_RX] = {"None", "None"};
    }

    std::string getDriverKey() const override { return "limesuiteng"; }
    std::string getHardwareKey() const override {
        return board == "mini" ? "Mock LimeSDR-Mini_v2" : board == "xtrx" ? "Mock LimeSDR XTRX" : "Mock LimeSDR-USB";
    }
    std::vector<std::string> listAntennas(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX) return {"None", "Band1", "Band2"};
        return {"None", "LNAH", board == "mini" ? "LNAL_NC" : "LNAL", "LNAW"};
    }
    void setFrequency(int direction, size_t channel, const std::string &name, double hz,
                      const SoapySDR::Kwargs &args) override {
        Lms7002m::setFrequency(direction, channel, name, hz, args);
        if (name != "BB") throw std::runtime_error("setFrequency(" + name + ") unknown name");
    }

    int deactivateStream(SoapySDR::Stream *, int, long long) override {
        tx.active = rx.active = false;
        return 0;
    }
    void closeStream(SoapySDR::Stream *) override {
        if (calls) log("violation: a stream was closed while the other was in use");
        freed = true;
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffs, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        return use([&] { return Lms7002m::readStream(stream, buffs, wanted, flags, timeNs, timeoutUs); });
    }
    int writeStream(SoapySDR::Stream *stream, const void *const *buffs, size_t count, int &flags, long long timeNs,
                    long timeoutUs) override {
        return use([&] { return Lms7002m::writeStream(stream, buffs, count, flags, timeNs, timeoutUs); });
    }
    int readStreamStatus(SoapySDR::Stream *stream, size_t &mask, int &flags, long long &timeNs,
                         long timeoutUs) override {
        hasLost = hasLost || Lms7002m::readStreamStatus(stream, mask, flags, timeNs, timeoutUs) != SOAPY_SDR_TIMEOUT;
        return use([&] { return hasLost ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT; });
    }

private:
    template <typename Call> int use(Call call) {
        if (freed) log("violation: a stream was used after the other had been closed");
        calls++;
        const int result = call();
        calls--;
        return result;
    }

    std::atomic<int> calls = 0;
    std::atomic<bool> freed = false;
    bool hasLost = false;
};

} // namespace tonefill
