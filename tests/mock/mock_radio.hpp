// What the two mock radios share: a 2x2 cable from each to itself, faults, and a log.
//
// Device arguments; times are seconds of the receive stream:
//   log=PATH          append "violation: ..." for each misuse, and "note: ..." for other events
//   elastic=1         the clock waits for a slow reader, where a radio would overflow
//   unlocked=1        the oscillators never lock
//   unplug_at=S       every stream call fails from then on
//   overflow_every=S  lose 10 ms, as when the host reads too slowly
//   drop_every=S      lose 1 to 3 packets without a word, from the first reads on, also inside a read
//   skew=N            antenna 1 lags by N samples...
//   skew_until=S      ...until then
//   short_writes=1    take random parts of each write, and sometimes time out
//   settling=1        gain and phase ramp over a burst's first 50 us, and its last 16 samples are cut
//   stall_burst=N     hold up the Nth burst, counted from 1, until 50 ms after its time
//   silent_late=1     drop late bursts with no status event
//   leak=1            hear the own transmitter even when tuned elsewhere
//   peer=PATH         also hear this two-channel cf32 file, over and over, 30 dB weaker
#pragma once

#include <SoapySDR/Registry.hpp>

#include <array>
#include <optional>
#include <random>

#include "../../soapy/cabled_device.hpp"
#include "../../soapy/sample_file.hpp"

namespace tonefill {

class MockRadio : public CabledDevice {
public:
    explicit MockRadio(const SoapySDR::Kwargs &args) : args(args) {
        elastic = number("elastic");
        if (args.count("peer")) peer.emplace(args.at("peer"), true);
        std::normal_distribution<float> gaussian(0, NOISE_RMS);
        for (auto &sample : noise) sample = {gaussian(rxRandom), gaussian(rxRandom)};
        log("note: opened");
    }

    ~MockRadio() override {
        if (burst.open) log("violation: closed in the middle of a burst");
        log("note: closed with transmit gain " + std::to_string(int(tx.gain[0])));
    }

    size_t getNumChannels(int) const override { return 2; }
    std::string getAntenna(int direction, size_t channel) const override { return port[direction].at(channel); }
    void setAntenna(int direction, size_t channel, const std::string &name) override {
        const auto names = listAntennas(direction, channel);
        if (std::find(names.begin(), names.end(), name) == names.end()) throw std::runtime_error("unknown antenna");
        port[direction].at(channel) = name;
    }
    void setBandwidth(int direction, size_t, double hz) override { bandwidth[direction] = hz; }
    double getBandwidth(int direction, size_t) const override { return bandwidth[direction]; }
    std::vector<std::string> listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int, size_t, const std::string &) const override {
        return number("unlocked") ? "false" : "true";
    }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t count) override {
        if (!tx.channels || !rx.channels) log("violation: a stream was started before both existed");
        const int status = CabledDevice::activateStream(stream, flags, timeNs, count);
        if (&sideOf(stream) == &rx) {
            started = nextDrop = rx.next;
            nextOverflow = started + ticks(number("overflow_every"));
            secondPhase = std::polar(1.f, std::uniform_real_distribution<float>(0, 6.28f)(rxRandom));
        }
        return status;
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffs, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        if (unplugged()) return answerUnplugged(timeoutUs);
        if (rx.active && overflows() && reportsOverflow) return SOAPY_SDR_OVERFLOW;
        const int count = CabledDevice::readStream(stream, buffs, wanted, flags, timeNs, timeoutUs);
        if (count > 0 && number("drop_every") && rx.next > nextDrop) dropInside(buffs, count);
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffs, size_t offered, int &flags, long long timeNs,
                    long timeoutUs) override {
        if (unplugged()) return answerUnplugged(timeoutUs);
        const size_t count = number("short_writes") ? shorten(offered) : offered;
        if (count == 0) return SOAPY_SDR_TIMEOUT;
        if (!burst.open) beginBurst(flags, timeNs);
        else continueBurst(flags, timeNs);
        queue({reinterpret_cast<const Sample *const *>(buffs), tx.channels, count});
        if (flags & SOAPY_SDR_END_BURST && count == offered) endBurst();
        else release(burst.queued[0].size() / packet() * packet());
        return int(count);
    }

    int readStreamStatus(SoapySDR::Stream *stream, size_t &, int &flags, long long &, long timeoutUs) override {
        if (&sideOf(stream) == &rx) return SOAPY_SDR_NOT_SUPPORTED;
        std::unique_lock lock(statusMutex);
        if (statuses.empty()) {
            lock.unlock();
            return timeOut(timeoutUs);
        }
        const int status = statuses.front();
        statuses.pop_front();
        flags = status == 0 ? SOAPY_SDR_END_BURST : 0;
        return status;
    }

protected:
    // Samples that the transmitter sends at a time.
    virtual size_t packet() const = 0;
    virtual float convert(float component) const = 0;
    virtual float portGain() const { return 1; }
    virtual int answerUnplugged(long timeoutUs) const = 0;
    virtual void burstEnded(Tick length) = 0;

    double number(const std::string &key) const { return args.count(key) ? std::stod(args.at(key)) : 0; }

    void log(const std::string &line) const {
        if (args.count("log")) std::ofstream(args.at("log"), std::ios::app) << line + "\n";
    }

    void report(int status) {
        const std::lock_guard lock(statusMutex);
        if (statuses.size() < 1000) statuses.push_back(status);
    }

    std::array<std::string, 2> port[2];
    bool reportsOverflow = false, holdsLastSample = false, keepsTime = true;
    Tick pathDelay = 0;

private:
    static constexpr float NOISE_RMS = 2e-4f, CABLE_GAIN = 0.5f, CROSSTALK = 0.1f, PEER_GAIN = 0.0316f;
    static constexpr double RX_QUEUE_S = 0.4, SETTLING_S = 50e-6;
    static constexpr Tick USB_PACKET = 510, CUT_SAMPLES = 16;

    struct Burst {
        bool open = false, late = false;
        Tick start = 0, length = 0;
        std::array<std::vector<Sample>, 2> queued;
        std::array<Sample, 2> last;
    };

    bool unplugged() const { return number("unplug_at") && rx.next - started > ticks(number("unplug_at")); }

    bool overflows() {
        if (!elastic && now() - rx.next > ticks(RX_QUEUE_S)) {
            rx.next = now();
        } else if (number("overflow_every") && rx.next > nextOverflow) {
            rx.next += ticks(0.01);
            nextOverflow = rx.next + ticks(number("overflow_every"));
        } else {
            return false;
        }
        log("note: overflow");
        return true;
    }

    // Reads on past a gap, in place of the tail of the read that has just been made.
    void dropInside(void *const *buffs, size_t count) {
        const size_t kept = 1 + rxRandom() % count;
        rx.next += USB_PACKET * Tick(1 + rxRandom() % 3);
        Sample *tail[2] = {};
        for (size_t c = 0; c < rx.channels; c++) {
            tail[c] = static_cast<Sample *>(buffs[c]) + kept;
            std::fill_n(tail[c], count - kept, Sample());
        }
        if (kept < count) capture(rx.next - Tick(count - kept), {tail, rx.channels, count - kept});
        nextDrop = rx.next + ticks(number("drop_every"));
        log("note: dropped samples");
    }

    void capture(Tick start, Buffers<Sample> to) override {
        cable.take(start - pathDelay, to);
        const bool inTune = number("leak") || std::abs(tx.frequency - rx.frequency) < rate / 2;
        const float gain = inTune ? CABLE_GAIN * portGain() : 0;
        for (size_t i = 0; i < to.length; i++) {
            const Sample first = to.channel[0][i], second = to.channels > 1 ? to.channel[1][i] : 0;
            to.channel[0][i] = gain * (first + CROSSTALK * second);
            if (to.channels > 1) to.channel[1][i] = gain * secondPhase * (second + CROSSTALK * first);
        }
        if (peer) peer->addTo(to, CABLE_GAIN * PEER_GAIN);
        if (to.channels > 1) skew(start, to.channel[1], to.length);
        for (size_t c = 0; c < to.channels; c++) {
            for (size_t i = 0; i < to.length; i++) to.channel[c][i] += noise[rxRandom() % noise.size()];
        }
    }

    void skew(Tick start, Sample *samples, size_t count) {
        const size_t lag = number("skew");
        if (!lag || (number("skew_until") && start - started > ticks(number("skew_until")))) return;
        lagging.resize(lag);
        lagging.insert(lagging.end(), samples, samples + count);
        std::copy_n(lagging.begin(), count, samples);
        lagging.erase(lagging.begin(), lagging.begin() + count);
    }

    size_t shorten(size_t offered) {
        if (txRandom() % 4 == 0) return 0;
        return std::min(offered, (txRandom() % (2 * offered) / packet() + 1) * packet());
    }

    void beginBurst(int flags, long long timeNs) {
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (timed != keepsTime) log(timed ? "violation: a start time with no clock" : "violation: no start time");
        if (!tx.active || tx.frequency == 0) log("violation: a burst before the transmitter was set up");
        burst = {};
        burst.open = true;
        burst.start = timed ? toTick(timeNs) : std::max(tx.next.load(), present() + ticks(0.001));
        if (burst.start < tx.next) log("violation: a burst overlaps the one before");
        if (++bursts == number("stall_burst")) stallUntil(burst.start + ticks(0.05));
        burst.late = burst.start < std::max(tx.next.load(), present());
        if (!burst.late) tx.next = burst.start;
        else log("note: late burst");
        if (burst.late && !number("silent_late")) report(SOAPY_SDR_TIME_ERROR);
    }

    void stallUntil(Tick tick) const {
        for (int waits = 0; waits < 5000 && present() < tick; waits++) sleep(0.001);
    }

    void continueBurst(int flags, long long timeNs) {
        if (flags & SOAPY_SDR_HAS_TIME) {
            const bool followsOn = toTick(timeNs) == burst.start + burst.length;
            log(followsOn ? "note: time restated" : "violation: a second start time in one burst");
        } else if (burst.length < Tick(packet())) {
            log("violation: a write shorter than a packet lost its start time");
        }
        if (!burst.late && keepsTime && tx.next < present()) {
            log("note: an open burst ran dry");
            report(SOAPY_SDR_UNDERFLOW);
        }
    }

    void queue(Buffers<const Sample> from) {
        const float settling = number("settling") ? SETTLING_S * rate : 0;
        bool inRange = true;
        for (size_t c = 0; c < from.channels; c++) {
            for (size_t i = 0; i < from.length; i++) {
                const Sample given = burst.last[c] = from.channel[c][i];
                inRange &= std::abs(given.real()) <= 1 && std::abs(given.imag()) <= 1;
                Sample sent(convert(given.real()), convert(given.imag()));
                const float age = burst.length + i;
                if (age < settling) sent *= std::polar(age / settling, 2 * (1 - age / settling));
                burst.queued[c].push_back(sent);
            }
        }
        burst.length += from.length;
        if (!inRange) log("violation: a sample beyond full scale");
    }

    void endBurst() {
        const bool silent = burst.last[0] == Sample() && burst.last[1] == Sample();
        if (!silent) log("violation: a burst that does not end in zeros");
        for (size_t c = 0; c < tx.channels; c++) {
            auto &queued = burst.queued[c];
            if (number("settling")) std::fill_n(queued.rbegin(), std::min<Tick>(queued.size(), CUT_SAMPLES), 0);
            if (holdsLastSample && !silent) queued.resize(queued.size() + ticks(0.1), burst.last[c]);
        }
        release(burst.queued[0].size());
        burst.open = false;
        if (!burst.late) burstEnded(burst.length);
    }

    void release(size_t count) {
        const Sample *channels[] = {burst.queued[0].data(), burst.queued[1].data()};
        if (!burst.late) cable.put(tx.next.fetch_add(count), {channels, tx.channels, count});
        for (size_t c = 0; c < tx.channels; c++) {
            burst.queued[c].erase(burst.queued[c].begin(), burst.queued[c].begin() + count);
        }
    }

    const SoapySDR::Kwargs args;
    double bandwidth[2] = {};
    std::minstd_rand rxRandom{1}, txRandom{2};
    std::array<Sample, 4096> noise;
    std::optional<SampleReader> peer;
    std::vector<Sample> lagging;
    Sample secondPhase = 1;
    Tick started = 0, nextDrop = 0, nextOverflow = 0;
    Burst burst;
    int bursts = 0;
    std::mutex statusMutex;
    std::deque<int> statuses;
};

// A search echoes its arguments, or SoapySDR would take two mocks for one device. `absent=1` finds nothing.
template <typename Radio> SoapySDR::Registry registerMock(const std::string &driver) {
    const auto find = [](const SoapySDR::Kwargs &args) {
        return args.count("absent") ? SoapySDR::KwargsList() : SoapySDR::KwargsList{args};
    };
    const auto make = [](const SoapySDR::Kwargs &args) -> SoapySDR::Device * {
        if (args.count("absent")) throw std::runtime_error("No devices found");
        return new Radio(args);
    };
    return SoapySDR::Registry(driver, find, make, SOAPY_SDR_ABI_VERSION);
}

} // namespace tonefill
