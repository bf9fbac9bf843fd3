// The analogue side of a virtual radio: a link budget from one converter, through an attenuator, to another.
//
// Samples on the air are in square roots of a milliwatt. Each transmit chain is cabled to the receive chain of the same
// number: of every other end of the air, or of the radio itself if it was given no air. The chains are linear up to
// the converter's full scale, and every sample clock is the host's. The figures are assumptions, not measurements.
#pragma once

#include <cmath>
#include <cstring>
#include <random>

#include "../mock/shared_air.hpp"
#include "bench.hpp"

namespace tonefill {

// How one chain is set.
struct Chain {
    size_t number;
    double carrierHz;
    // The power at the port of a tone that fills the converter.
    double fullScaleDbm;
};

// Pairs of 16-bit components in a packet.
template <typename Component> struct Wire {
    Component *first;
    size_t count;
    // From one sample to the next, in components.
    size_t stride;
    float fullScale;
    bool qComesFirst = false;
};

class FrontEnd {
public:
    explicit FrontEnd(const Bench &bench)
        : air(bench.text("air"), int(bench.number("end"))), isLooped(bench.text("air").empty()),
          attenuationDb(bench.number("attenuation_db", 30)), crystal(1 + 1e-6 * bench.number("ppm")),
          swapsTx(bench.text("swap_iq") == "tx"), swapsRx(bench.text("swap_iq") == "rx"), random(1 + air.end) {
        std::normal_distribution<float> gaussian(0, std::sqrt(0.5f));
        // Each value comes with its negative, or the table would have a DC of its own.
        for (size_t i = 0; i < noise.size(); i++) {
            noise[i] = i < noise.size() / 2 ? Sample(gaussian(random), gaussian(random)) : -noise[i - noise.size() / 2];
        }
    }

    // `start` counts samples on the host's clock.
    void transmit(Chain chain, Tick start, Wire<const int16_t> wire) {
        const float scale = amplitude(chain.fullScaleDbm) / wire.fullScale;
        components.resize(2 * wire.count);
        copyPairs(wire.first, wire.stride, components.data(), 2, wire.count, wire.qComesFirst != swapsTx);
        sum.resize(wire.count);
        std::transform(components.begin(), components.end(), reinterpret_cast<float *>(sum.data()),
                       [=](int16_t x) { return scale * x; });
        const Sample *samples = sum.data();
        air.put(start, chain.carrierHz * crystal, {&samples, 1, wire.count}, chain.number);
    }

    void receive(Chain chain, double rateHz, Tick start, Wire<int16_t> wire) {
        const double thermalDb = THERMAL_DBM_PER_HZ + NOISE_FIGURE_DB - chain.fullScaleDbm;
        fillWithNoise(wire.count, std::sqrt(rateHz) * std::hypot(amplitude(thermalDb), amplitude(FLOOR_DBFS_PER_HZ)));
        for (int sender = 0; sender < SharedAir::ENDS; sender++) {
            const double turnsPerSample = (air.frequency(sender) - chain.carrierHz * crystal) / rateHz;
            if (isLooped == (sender == air.end) && std::abs(turnsPerSample) < 0.5) {
                addSender(sender, chain, start - LATENCY_SAMPLES, turnsPerSample);
            }
        }
        components.resize(2 * wire.count);
        const float *heardComponents = reinterpret_cast<const float *>(sum.data()), top = wire.fullScale;
        std::transform(heardComponents, heardComponents + components.size(), components.begin(),
                       [=](float x) { return int16_t(std::rint(top * std::min(std::max(x, -1.f), 1.f))); });
        copyPairs(components.data(), 2, wire.first, wire.stride, wire.count, wire.qComesFirst != swapsRx);
    }

private:
    // Ettus gives a B210's noise figure as under 8 dB. The converter's own noise is what is left at the least gain.
    static constexpr double THERMAL_DBM_PER_HZ = -174, NOISE_FIGURE_DB = 8, FLOOR_DBFS_PER_HZ = -140;
    static constexpr Tick LATENCY_SAMPLES = 40;
    static constexpr size_t RUN = 256;

    static float amplitude(double db) { return float(std::pow(10, db / 20)); }

    static void copyPairs(const int16_t *from, size_t fromStride, int16_t *to, size_t toStride, size_t count,
                          bool swaps) {
        for (size_t n = 0; n < count; n++) {
            uint32_t pair;
            std::memcpy(&pair, from + n * fromStride, sizeof pair);
            pair = swaps ? pair << 16 | pair >> 16 : pair;
            std::memcpy(to + n * toStride, &pair, sizeof pair);
        }
    }

    void fillWithNoise(size_t count, float deviation) {
        sum.resize(count);
        for (size_t done = 0; done < count; done += RUN) {
            const Sample *run = &noise[random() % (noise.size() - RUN)];
            std::transform(run, run + std::min(RUN, count - done), &sum[done], [=](Sample x) { return deviation * x; });
        }
    }

    void addSender(int sender, Chain chain, Tick start, double turnsPerSample) {
        heard.assign(sum.size(), Sample());
        Sample *samples = heard.data();
        if (!air.add(sender, start, {&samples, 1, heard.size()}, chain.number)) return;
        // The oscillators' phase is a function of time, so it runs on through silences.
        const auto turned = [&](double samples) {
            return std::polar(1.f, float(2 * M_PI * std::fmod(turnsPerSample * samples, 1)));
        };
        const float gain = amplitude(-attenuationDb - chain.fullScaleDbm);
        if (turnsPerSample != stepsAreFor) {
            for (size_t n = 0; n < RUN; n++) steps[n] = turned(n);
            stepsAreFor = turnsPerSample;
        }
        for (size_t done = 0; done < heard.size(); done += RUN) {
            const Sample first = gain * turned(double(start + Tick(done) - origin(start)));
            const size_t count = std::min(RUN, heard.size() - done);
            Sample *__restrict to = &sum[done];
            for (size_t n = 0; n < count; n++) to[n] += first * steps[n] * samples[done + n];
        }
    }

    // Phases are counted from the first sample heard, where a double is still exact enough.
    Tick origin(Tick start) { return firstHeard ? firstHeard : firstHeard = start; }

    SharedAir air;
    const bool isLooped;
    const double attenuationDb, crystal;
    const bool swapsTx, swapsRx;
    std::minstd_rand random;
    std::vector<Sample> noise = std::vector<Sample>(1 << 16), sum, heard;
    std::vector<int16_t> components;
    Sample steps[RUN];
    double stepsAreFor = NAN;
    Tick firstHeard = 0;
};

// The AD9361 of a B210, a bladeRF and a Pluto, at an index of its receive gain table. Ettus allows -15 dBm at the
// input, and users report full scale near that at an index of 35 to 40.
inline double ad9361FullScaleDbm(double gainIndex) { return 20 - gainIndex; }

} // namespace tonefill
