// What the boards on Lime's LMS7002M have in common under both of their drivers. The Mini has one channel.
//
// The clock starts from 0 with each start of the receiver. They send whole packets, wrap what exceeds full scale, hold a
// burst's last sample, and tell of no overflow. A port of the wrong band loses 40 dB, and unequal channel counts
// receive nothing. The argument OFFSET is ignored, and the frequency that is read back leaves the digital mixer out.
#pragma once

#include "mock_radio.hpp"

namespace tonefill {

class Lms7002m : public MockRadio {
public:
    Lms7002m(const SoapySDR::Kwargs &args, const std::string &board) : MockRadio(args), board(board) {
        holdsLastSample = true;
        pathDelay = 80;
        gainStep = 1;
        bandwidth[0] = bandwidth[1] = 20e6;
        queueSamples = 1 << 22;
    }

    size_t getNumChannels(int) const override { return board == "mini" ? 1 : 2; }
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
    std::vector<std::string> listGains(int direction, size_t) const override {
        if (direction == SOAPY_SDR_TX) return {"PAD", "IAMP"};
        return {"TIA", "LNA", "PGA"};
    }
    SoapySDR::Range getGainRange(int, size_t, const std::string &name) const override {
        static const std::map<std::string, SoapySDR::Range> ranges = {
            {"PAD", {0, 52}}, {"IAMP", {-12, 12}}, {"TIA", {0, 12}}, {"LNA", {0, 30}}, {"PGA", {-12, 19}}};
        return ranges.at(name);
    }
    // The total goes to the first stage that is wide, and the others get nothing.
    void setGain(int direction, size_t channel, double db) override {
        MockRadio::setGain(direction, channel, db);
        stages[direction][channel] = {{direction == SOAPY_SDR_TX ? "PAD" : "LNA", side[direction].gain[channel]}};
    }
    void setGain(int direction, size_t channel, const std::string &name, double db) override {
        side[direction].gain[channel] += db - getGain(direction, channel, name);
        stages[direction][channel][name] = db;
    }
    double getGain(int direction, size_t channel, const std::string &name) const override {
        return stages[direction][channel].count(name) ? stages[direction][channel].at(name) : 0;
    }

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string &name) const override {
        return {name == "RF" ? SoapySDR::Range(30e6, 3.8e9) : SoapySDR::Range(-16 * rate, 16 * rate)};
    }
    void setFrequency(int direction, size_t channel, double hz, const SoapySDR::Kwargs &) override {
        const double apart = std::abs(hz - asked[direction][!channel]);
        if (apart > 0.1 && apart < 31 * rate) log("violation: channels tuned a little apart, which changes the rate");
        asked[direction][channel] = hz;
        oscillator[direction] = hz;
        side[direction].frequency = hz + mixer[direction];
    }
    void setFrequency(int direction, size_t, const std::string &name, double hz, const SoapySDR::Kwargs &) override {
        takeControlTime();
        (name == "RF" ? oscillator : mixer)[direction] = hz;
        side[direction].frequency = oscillator[direction] + mixer[direction];
    }
    double getFrequency(int direction, size_t) const override { return oscillator[direction]; }
    double getFrequency(int direction, size_t, const std::string &name) const override {
        return (name == "RF" ? oscillator : mixer)[direction];
    }

    // This sensor is about the chip's own synthesiser, so it is true with no reference.
    std::vector<std::string> listSensors() const override { return {"clock_locked"}; }
    std::string readSensor(const std::string &) const override { return "true"; }
    // On one frequency, both directions use the transmit synthesiser, and the other is powered down.
    std::string readSensor(int direction, size_t channel, const std::string &name) const override {
        const bool isOff = direction == SOAPY_SDR_RX && oscillator[0] == oscillator[1];
        return isOff ? "false" : MockRadio::readSensor(direction, channel, name);
    }

    void writeSetting(const std::string &key, const std::string &value) override {
        if (key == "OVERSAMPLING") oversampling = std::min(std::stoi(value), 32);
        else if (key == "CALIBRATE_TX" || key == "CALIBRATE_RX") log("note: " + key + " " + value);
        else throw std::runtime_error("unknown setting key: " + key);
    }
    std::string readSetting(const std::string &key) const override {
        if (key != "OVERSAMPLING") throw std::runtime_error("unknown setting key: " + key);
        return std::to_string(oversampling);
    }

    bool hasHardwareTime(const std::string &what) const override { return keepsTime && what.empty(); }
    long long getHardwareTime(const std::string &) const override { return rx.active ? toNs(present()) : 0; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return 4080; }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t count) override {
        if (&sideOf(stream) == &rx) restartClock();
        return MockRadio::activateStream(stream, flags, timeNs, count);
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffs, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        if (tx.channels && tx.channels != rx.channels) return timeOut(timeoutUs);
        return MockRadio::readStream(stream, buffs, wanted, flags, timeNs, timeoutUs / 1000 * 1000);
    }

protected:
    size_t packet() const override { return 1020 / tx.channels; }

    const std::string board;

private:
    float convert(float component) const override {
        return std::abs(component) <= 1 ? component : std::remainder(component, 2.f);
    }
    int answerUnplugged(long timeoutUs) const override { return timeOut(timeoutUs); }
    double oscillatorHz(int direction) const override { return oscillator[direction]; }

    // The last packet is rounded up to a multiple of 48 bytes.
    void burstEnded(Tick length) override { tx.next += -length & (16 / tx.channels - 1); }

    float portGain(int direction) const override {
        const std::string &name = port[direction][0];
        const double hz = side[direction].frequency;
        const bool isXtrx = board == "xtrx", isHigh = hz > (isXtrx ? 3e9 : 1.9e9);
        const bool firstBandIsHigh = isXtrx || board == "mini";
        const bool fits = name == "Auto" || (name == "LNAW" && hz < 3e9) || (name == "LNAL" && hz < 1e9) ||
                          (name == "LNAH" && isHigh) ||
                          (direction == SOAPY_SDR_TX && name.back() == (isHigh == firstBandIsHigh ? '1' : '2'));
        return fits ? 1 : 0.01f;
    }

    std::map<std::string, double> stages[2][2];
    double asked[2][2] = {}, oscillator[2] = {}, mixer[2] = {};
    int oversampling = 0;
};

} // namespace tonefill
