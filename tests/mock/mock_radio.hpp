// What the mock radios share: a cable from each to itself, a finite transmit queue, faults, and a log.
//
// Device arguments; times are seconds from the last start of the receive stream:
//   log=PATH          append "violation: ..." for each misuse, and "note: ..." for other events
//   elastic=1         the clock waits for a slow reader, where a radio would overflow
//   air=PATH,end=0|1  also hear the mock, in another process, that has the same PATH and the other end
//   queue=N           the transmit queue holds N samples, and a write blocks until its last one is in it
//   absent=1          no device is found
//   unlocked=1        the oscillators never lock
//   ignores=WHAT      the gain, bandwidth or port stays as it was
//   true_rate=X       samples come X times as fast as the rate that is read back
//   bad_stamps=1      every tenth stamp is wrong, though no sample is lost
//   dc=X              add X to antenna 1
//   noise=X           the deviation of the noise in I and in Q, which are then clipped at 1
//   dead=1            antenna 1 gives only zeros
//   cables=N          only the first N channels are cabled
//   timeless=1        it has no timestamps, and sends what it is given at once
//   rounds=N          a burst is filled with zeros to a multiple of N, and a start within them gives TimeError
//   slow_control=S    each change of gain or carrier takes this long, for which the stream must go on
//   unplug_at=S       every stream call fails from then on
//   hang_at=S         the next read never returns
//   silent_at=S       the samples stop without a word, once, until the stream is started again
//   write_error_at=S  writes fail, once, until the stream is started again
//   overflow_every=S  lose 10 ms, as when the host reads too slowly
//   drop_every=S      lose 1 to 3 packets without a word, from the first reads on, also inside a read
//   skew=N            antenna 1 lags by N samples...
//   skew_until=S      ...until then
//   short_writes=1    take random parts of each write, and sometimes time out
//   settling=1        gain and phase ramp over a burst's first 50 us, and its last 16 samples are cut
//   transit=S         a burst needs this long to reach the device
//   mistimed=N        bursts go out up to N samples after their time
//   stall_burst=N     hold up the Nth burst, counted from 1, until 50 ms after its time
//   silent_late=1     drop late bursts with no status event
//   leak=1            hear the own transmitter even when tuned elsewhere
//   peer=PATH         also hear this two-channel cf32 file, over and over, 30 dB weaker
#pragma once

#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>

#include <sched.h>

#include <array>
#include <fstream>
#include <limits>
#include <map>
#include <optional>
#include <random>
#include <utility>

#include "../../soapy/cabled_device.hpp"
#include "../../soapy/sample_file.hpp"
#include "shared_air.hpp"

namespace tonefill {

class MockRadio : public CabledDevice {
public:
    explicit MockRadio(const SoapySDR::Kwargs &args) : args(args) {
        elastic = number("elastic");
        if (args.count("peer")) peer.emplace(args.at("peer"), true);
        if (args.count("air")) air.emplace(args.at("air"), number("end"));
        reportsLateness = !number("silent_late");
        keepsTime = !number("timeless");
        std::normal_distribution<float> gaussian(0, number("noise", NOISE_RMS));
        // Each value comes in four rotations, or so short a table would have a DC and an IQ imbalance of its own.
        for (size_t i = 0; i < noise.size(); i++) {
            noise[i] = i % 4 ? noise[i - 1] * Sample(0, 1) : Sample(gaussian(rxRandom), gaussian(rxRandom));
        }
        log("note: opened");
    }

    ~MockRadio() override {
        if (burst.open && keepsTime && !isCutOff) log("violation: closed in the middle of a burst");
        if (readPriority && writePriority) log("note: both streams had real-time priority");
        log("note: ended listening at " + std::to_string(llround(rx.frequency)) + ", sending at " +
            std::to_string(llround(tx.frequency)));
        log("note: closed with transmit gain " + std::to_string(int(tx.gain[0])));
    }

    size_t getNumChannels(int) const override { return 2; }
    void setSampleRate(int, size_t, double hz) override { rate = hz * number("true_rate", 1); }
    double getSampleRate(int, size_t) const override { return rate / number("true_rate", 1); }
    std::string getAntenna(int direction, size_t channel) const override { return port[direction].at(channel); }
    void setAntenna(int direction, size_t channel, const std::string &name) override {
        const auto names = listAntennas(direction, channel);
        if (std::find(names.begin(), names.end(), name) == names.end()) throw std::runtime_error("unknown antenna");
        if (!ignores("port")) port[direction].at(channel) = name;
    }
    void setBandwidth(int direction, size_t, double hz) override {
        if (!ignores("bandwidth")) bandwidth[direction] = hz;
    }
    void setGain(int direction, size_t channel, double db) override {
        if (direction == SOAPY_SDR_RX) takeControlTime();
        const auto range = getGainRange(direction, channel);
        const double set = std::clamp(std::round(db / gainStep) * gainStep, range.minimum(), range.maximum());
        if (!ignores("gain")) CabledDevice::setGain(direction, channel, set);
    }
    SoapySDR::Kwargs getHardwareInfo() const override { return {{"fpga_version", "16.0"}, {"serial", "31"}}; }
    double getBandwidth(int direction, size_t) const override { return bandwidth[direction]; }
    std::vector<std::string> listSensors(int, size_t) const override { return {"lo_locked"}; }
    std::string readSensor(int, size_t, const std::string &) const override {
        return number("unlocked") ? "false" : "true";
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &args) override {
        if (tx.active || rx.active) log("violation: a stream was started before both existed");
        if (!std::is_sorted(channels.begin(), channels.end())) throw std::runtime_error("invalid channel selection");
        streamed[direction] = channels;
        log(direction == SOAPY_SDR_TX ? "note: made a tx stream" : "note: made an rx stream");
        return CabledDevice::setupStream(direction, format, channels, args);
    }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t count) override {
        logSettings(&sideOf(stream) == &rx ? SOAPY_SDR_RX : SOAPY_SDR_TX);
        const int status = CabledDevice::activateStream(stream, flags, timeNs, count);
        if (&sideOf(stream) == &rx) {
            isSilent = false;
            started = nextDrop = rx.next;
            nextOverflow = started + ticks(number("overflow_every"));
            secondPhase = std::polar(1.f, std::uniform_real_distribution<float>(0, 6.28f)(rxRandom));
        } else {
            failsWrites = burst.open = false;
        }
        return status;
    }

    int readStream(SoapySDR::Stream *stream, void *const *buffs, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        if (unplugged()) return answerUnplugged(timeoutUs);
        while (isPast("hang_at")) sleep(1);
        if (happensOnce("silent_at", wasSilent)) isSilent = true;
        if (isSilent) return timeOut(timeoutUs);
        readPriority = sched_getscheduler(0) != SCHED_OTHER;
        if (rx.active && overflows() && reportsOverflow) return SOAPY_SDR_OVERFLOW;
        const int count = CabledDevice::readStream(stream, buffs, wanted, flags, timeNs, timeoutUs);
        timeNs *= number("true_rate", 1);
        if (number("bad_stamps") && ++reads % 10 == 0) timeNs -= toNs(USB_PACKET / 2);
        if (!keepsTime) flags = timeNs = 0;
        if (count > 0 && number("drop_every") && rx.next > nextDrop) dropInside(buffs, count);
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffs, size_t offered, int &flags, long long timeNs,
                    long timeoutUs) override {
        if (unplugged()) return answerUnplugged(timeoutUs);
        if (happensOnce("write_error_at", hasFailedWrites)) failsWrites = true;
        if (failsWrites) return SOAPY_SDR_STREAM_ERROR;
        if (number("rounds") && flags & SOAPY_SDR_HAS_TIME && toTick(timeNs) < tx.next) return SOAPY_SDR_TIME_ERROR;
        const Tick room = capacity() - backlogAt(present() + ticks(timeoutUs * 1e-6));
        if (room < Tick(std::min(offered, packet()))) return timeOut(timeoutUs);
        const size_t fitting = Tick(offered) <= room ? offered : room / packet() * packet();
        const size_t count = number("short_writes") ? shorten(fitting) : fitting;
        if (count == 0) return SOAPY_SDR_TIMEOUT;
        if (!burst.open) beginBurst(flags, timeNs, offered);
        else continueBurst(flags, timeNs);
        queue({reinterpret_cast<const Sample *const *>(buffs), tx.channels, count});
        if (flags & SOAPY_SDR_END_BURST && count == offered) endBurst();
        else release(burst.queued[0].size() / packet() * packet());
        waitForRoom();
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
    virtual float portGain(int) const { return 1; }
    // Where the local oscillator is, and so its leak.
    virtual double oscillatorHz(int direction) const { return side[direction].frequency; }
    virtual int answerUnplugged(long timeoutUs) const = 0;
    virtual void burstEnded(Tick length) = 0;

    double number(const std::string &key, double usual = 0) const {
        return args.count(key) ? std::stod(args.at(key)) : usual;
    }
    bool ignores(const std::string &what) const { return argument(args, "ignores") == what; }

    void log(const std::string &line) const {
        if (args.count("log")) std::ofstream(args.at("log"), std::ios::app) << line + "\n";
    }

    void stallUntil(Tick tick) const {
        for (int waits = 0; waits < 5000 && present() < tick; waits++) sleep(0.001);
    }

    // An elastic clock stands still if the thread that reads is the one that waits here.
    void takeControlTime() const {
        const Tick done = present() + ticks(number("slow_control"));
        if (rx.active) stallUntil(done);
        if (rx.active && present() < done) log("violation: the stream stood still for a control call");
    }

    // What was queued by the old clock is lost.
    void restartClock() {
        setNow(0);
        tx.next = 0;
        waiting.clear();
        cable.take(std::numeric_limits<Tick>::max(), {nullptr, 0, 0});
    }

    void report(int status) {
        const std::lock_guard lock(statusMutex);
        if (statuses.size() < 1000) statuses.push_back(status);
    }

    const SoapySDR::Kwargs args;
    std::array<std::string, 2> port[2];
    std::optional<SharedAir> air;
    bool reportsOverflow = false, reportsLateness = true, holdsLastSample = false, keepsTime = true;
    double bandwidth[2] = {}, gainStep = 0.25;
    Tick pathDelay = 0, queueSamples = 0;

private:
    static constexpr float NOISE_RMS = 2e-4f, CABLE_GAIN = 0.5f, CROSSTALK = 0.1f, PEER_GAIN = 0.0316f;
    static constexpr double RX_QUEUE_S = 0.4, SETTLING_S = 50e-6;
    static constexpr Tick USB_PACKET = 510, CUT_SAMPLES = 16;
    static constexpr size_t SHORTEST_FRAME = 100;

    struct Burst {
        bool open = false, late = false;
        Tick start = 0, length = 0, shift = 0;
        std::array<std::vector<Sample>, 2> queued;
        std::array<Sample, 2> last;
    };

    bool isPast(const std::string &key) const { return number(key) && rx.next - started > ticks(number(key)); }
    bool happensOnce(const std::string &key, bool &has) const { return isPast(key) && !std::exchange(has, true); }
    bool unplugged() { return isCutOff = isCutOff || isPast("unplug_at"); }

    void logSettings(int direction) const {
        for (const size_t channel : streamed[direction]) {
            char line[200];
            std::snprintf(line, sizeof line, "note: %s %zu on %s at %.0f Hz, oscillator %.0f, gain %g, filter %.0f",
                          direction == SOAPY_SDR_TX ? "tx" : "rx", channel, port[direction].at(channel).c_str(),
                          side[direction].frequency, oscillatorHz(direction), side[direction].gain.at(channel),
                          bandwidth[direction]);
            log(line);
        }
    }

    Tick capacity() const { return Tick(number("queue", queueSamples)); }

    // The samples that will still be waiting to go out at that time.
    Tick backlogAt(Tick time) {
        while (!waiting.empty() && waiting.front().second <= present()) waiting.pop_front();
        Tick backlog = 0;
        for (const auto &[start, end] : waiting) backlog += std::max<Tick>(0, end - std::max(start, time));
        return backlog;
    }

    // An elastic clock stands still once its reader has gone, where a radio would go on and empty the queue.
    void waitForRoom() {
        for (int standstill = 0; backlogAt(present()) > capacity() && standstill < 1000;) {
            const Tick before = present();
            sleep(0.0002);
            standstill = present() == before ? standstill + 1 : 0;
        }
    }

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
        const float gain = CABLE_GAIN * portGain(SOAPY_SDR_RX);
        for (size_t c = 0; c < to.channels; c++) {
            if (!inTune || c >= number("cables", 2)) std::fill_n(to.channel[c], to.length, Sample());
        }
        if (air && std::abs(air->frequency(air->peer) - rx.frequency) < rate / 2) {
            air->add(air->peer, onHostClock(start - pathDelay), to);
        }
        for (size_t i = 0; i < to.length; i++) {
            const Sample first = to.channel[0][i], second = to.channels > 1 ? to.channel[1][i] : 0;
            to.channel[0][i] = gain * (first + CROSSTALK * second);
            if (to.channels > 1) to.channel[1][i] = gain * secondPhase * (second + CROSSTALK * first);
        }
        if (peer) peer->addTo(to, CABLE_GAIN * PEER_GAIN);
        if (to.channels > 1) skew(start, to.channel[1], to.length);
        for (size_t c = 0; c < to.channels; c++) {
            const float dc = c == 1 ? number("dc") : 0, top = c == 1 && number("dead") ? 0 : 1;
            for (size_t i = 0; i < to.length; i++) {
                const Sample heard = to.channel[c][i] + dc + noise[rxRandom() % noise.size()];
                to.channel[c][i] = {std::clamp(heard.real(), -top, top), std::clamp(heard.imag(), -top, top)};
            }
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

    void beginBurst(int flags, long long timeNs, size_t offered) {
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (timed != keepsTime) log(timed ? "violation: a start time with no clock" : "violation: no start time");
        if (!tx.active || tx.frequency == 0) log("violation: a burst before the transmitter was set up");
        writePriority = sched_getscheduler(0) != SCHED_OTHER;
        burst = {};
        burst.open = true;
        burst.start = timed ? toTick(timeNs) : std::max(tx.next.load(), present() + ticks(0.001));
        if (burst.start < tx.next) log("violation: a burst overlaps the one before");
        const bool isFrame = offered >= SHORTEST_FRAME;
        if (isFrame && ++bursts == number("stall_burst")) stallUntil(burst.start + ticks(0.05));
        burst.late = burst.start < std::max(tx.next.load(), present() + ticks(number("transit")));
        burst.shift = txRandom() % Tick(number("mistimed") + 1);
        if (!burst.late) tx.next = burst.start;
        else log(isFrame ? "note: late burst" : "note: late zeros");
        if (burst.late && reportsLateness) report(SOAPY_SDR_TIME_ERROR);
    }

    void continueBurst(int flags, long long timeNs) {
        if (flags & SOAPY_SDR_HAS_TIME) {
            const bool followsOn = toTick(timeNs) == burst.start + burst.length;
            log(followsOn ? "note: time restated" : "violation: a second start time in one burst");
        } else if (burst.length < Tick(packet())) {
            log("violation: a write shorter than a packet lost its start time");
        }
        if (burst.late || tx.next >= present()) return;
        log("note: an open burst ran dry");
        if (keepsTime) report(SOAPY_SDR_UNDERFLOW);
        else tx.next = present();
    }

    void queue(Buffers<const Sample> from) {
        const float settling = number("settling") ? SETTLING_S * rate : 0, gain = portGain(SOAPY_SDR_TX);
        bool inRange = true;
        for (size_t c = 0; c < from.channels; c++) {
            for (size_t i = 0; i < from.length; i++) {
                const Sample given = burst.last[c] = from.channel[c][i];
                inRange &= std::abs(given.real()) <= 1 && std::abs(given.imag()) <= 1;
                Sample sent(convert(given.real()), convert(given.imag()));
                const float age = burst.length + i;
                if (age < settling) sent *= std::polar(age / settling, 2 * (1 - age / settling));
                burst.queued[c].push_back(gain * sent);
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
        if (const Tick buffer = number("rounds")) tx.next += (buffer - burst.length % buffer) % buffer;
    }

    void release(size_t count) {
        const Sample *channels[] = {burst.queued[0].data(), burst.queued[1].data()};
        if (!burst.late) {
            const Tick start = tx.next.fetch_add(count);
            waiting.emplace_back(start, start + count);
            transmit(start + burst.shift, {channels, tx.channels, count});
        }
        for (size_t c = 0; c < tx.channels; c++) {
            burst.queued[c].erase(burst.queued[c].begin(), burst.queued[c].begin() + count);
        }
    }

    bool transmit(Tick start, Buffers<const Sample> from) override {
        if (air) air->put(onHostClock(start), tx.frequency, from);
        return CabledDevice::transmit(start, from);
    }

    std::vector<size_t> streamed[2];
    // The start and end of each run of samples in the transmit queue.
    std::deque<std::pair<Tick, Tick>> waiting;
    std::minstd_rand rxRandom{1}, txRandom{2};
    std::array<Sample, 4096> noise;
    std::optional<SampleReader> peer;
    std::vector<Sample> lagging;
    Sample secondPhase = 1;
    Tick started = 0, nextDrop = 0, nextOverflow = 0;
    Burst burst;
    int bursts = 0, reads = 0;
    bool readPriority = false, writePriority = false;
    bool isSilent = false, wasSilent = false, failsWrites = false, hasFailedWrites = false;
    std::atomic<bool> isCutOff = false;
    std::mutex statusMutex;
    std::deque<int> statuses;
};

// A search for a mock echoes its arguments, or SoapySDR would take two mocks for one device. A search for everything
// finds the one whose arguments are in the variable MOCK_RADIO. `no_images=1` is `absent=1` with UHD's warning.
template <typename Radio> SoapySDR::Registry registerMock(const char *driver) {
    static const std::string name = driver;
    const auto find = [](const SoapySDR::Kwargs &given) {
        const char *attached = std::getenv("MOCK_RADIO");
        const auto args = given.empty() && attached ? SoapySDR::KwargsFromString(attached) : given;
        if (args.count("no_images")) {
            SoapySDR::log(SOAPY_SDR_WARNING, "[B200] EnvironmentError: IOError: Could not find path for image: "
                                             "usrp_b200_fw.hex");
        }
        const bool isThere = argument(args, "driver") == name && !args.count("absent") && !args.count("no_images");
        return isThere ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList();
    };
    const auto make = [](const SoapySDR::Kwargs &args) -> SoapySDR::Device * {
        if (args.count("absent") || args.count("no_images")) throw std::runtime_error("No devices found");
        return new Radio(args);
    };
    return SoapySDR::Registry(driver, find, make, SOAPY_SDR_ABI_VERSION);
}

} // namespace tonefill
