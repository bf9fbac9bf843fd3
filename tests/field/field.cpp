// `driver=mock_field`: two ordinary radios in a room, one in each of two processes. It shares no code with the
// emulator, and so can check it. `scripts/field-trial` runs it.
//
// Each end works out all that happens to the other's samples, from that one's mixer to its own converter. Gains are
// 0 to 60 dB and act at once; at 30 dB each, frames at a back-off of 12 dB arrive at -20 dBFS.
// Device arguments, besides `air`, `end`, `queue` and `log` of mock_radio.hpp, with their defaults:
//   seed=1, doppler=0     the room, and its Doppler in Hz
//   snr=30                in dB, at the reference gains
//   level=0               dB more of signal and noise at the converter
//   ppm=2, linewidth=1    how far apart the oscillators are, on carrier and clock, and their linewidth in Hz
//   iq_deg=0.5, iq_db=0.075
//   interferer=noise|hopper, interferer_db=20, duty=1, burst=0.001
// Every 100 ms the log gets a line "capacity SECONDS BIT/S/HZ".

#include "../mock/mock_radio.hpp"
#include "interferer.hpp"

namespace tonefill {
namespace {

float amplitude(double db) { return float(std::pow(10, db / 20)); }

class Field : public MockRadio {
public:
    explicit Field(const SoapySDR::Kwargs &args) : MockRadio(args), room(seed, number("doppler")), gaussian(seed) {
        if (!air) throw std::runtime_error("mock_field needs air=PATH,end=0|1");
        port[SOAPY_SDR_TX] = {"TX", "TX"};
        port[SOAPY_SDR_RX] = {"RX", "RX"};
        reportsOverflow = true;
        queueSamples = 250000;
    }

    std::string getHardwareKey() const override { return "Mock ordinary radio"; }
    std::vector<std::string> listAntennas(int direction, size_t) const override { return {port[direction][0]}; }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    void setGain(int direction, size_t channel, double db) override {
        MockRadio::setGain(direction, channel, db);
        if (channel == 0) (direction == SOAPY_SDR_TX ? air->gain(air->end) : rxGain) = getGain(direction, 0);
    }

private:
    static constexpr double REFERENCE_GAIN_DB = 30, BACKOFF_DB = 12, ARRIVAL_DBFS = -20, DELAY_SAMPLES = 8;
    static constexpr double LEAK_DBFS = -45, SATURATION_DBFS = 3, CONVERTER_NOISE_DBFS = -68;
    static constexpr float CONVERTER_STEPS = 2048;
    // The room and the clocks' drift stand still for this many samples.
    static constexpr size_t STRIDE = 250, WINDOW = STRIDE + Room::TAPS;

    size_t packet() const override { return 1; }
    float convert(float component) const override { return std::clamp(component, -1.f, 1.f); }
    int answerUnplugged(long) const override { return SOAPY_SDR_STREAM_ERROR; }
    void burstEnded(Tick) override {}

    void capture(Tick start, Buffers<Sample> to) override {
        if (!first) begin(start);
        // On one frequency an end also hears itself, as loud as it would hear the other over a flat path.
        cable.take(start, to);
        const float own = std::abs(tx.frequency - rx.frequency) < rate ? path : 0;
        for (size_t done = 0; done < to.length; done += STRIDE) {
            const size_t count = std::min(STRIDE, to.length - done);
            propagate(start + done);
            const float gain = amplitude(rxGain - REFERENCE_GAIN_DB + number("level"));
            const double turn = TAU * carrierOffset();
            for (size_t i = 0; i < count; i++) {
                phase += turn + phaseStep * gaussian().real();
                const Sample carrier = std::polar(path, float(phase));
                const auto other = interferer ? interferer->next() : std::array<Sample, 2>();
                for (size_t c = 0; c < to.channels; c++) {
                    Sample &sample = to.channel[c][done + i];
                    const Sample heard = carrier * Sample(real[c][i], imaginary[c][i]) + own * sample + other[c];
                    sample = digitise(gain * unbalance(heard + noise * gaussian()));
                }
            }
            phase = std::remainder(phase, TAU);
        }
    }

    void begin(Tick start) {
        first = nextCapacity = start;
        phaseStep = std::sqrt(2 * TAU * number("linewidth", 1) / rate);
        if (!args.count("interferer")) return;
        const double power = std::pow(noise * amplitude(number("interferer_db", 20)), 2);
        const bool hops = args.at("interferer") == "hopper";
        interferer.emplace(~seed, power, number("duty", 1), number("burst", 0.001) * rate, hops);
    }

    // Fills `real` and `imaginary` with a stride of the other end's signal, as it leaves the room and the filters.
    void propagate(Tick start) {
        const double seconds = (start - *first) / rate, delay = DELAY_SAMPLES - drift * (start - *first);
        room.moveTo(seconds);
        if (start >= nextCapacity) {
            log("capacity " + std::to_string(seconds) + " " + std::to_string(room.capacity(std::pow(snr, 2))));
            nextCapacity += ticks(0.1);
        }
        Sample sent[2][WINDOW] = {}, *channels[] = {sent[0], sent[1]};
        const bool inTune = std::abs(air->frequency(air->peer) - rx.frequency) < rate / 2;
        room.alignFilters(inTune ? carrierOffset() : 0);
        if (inTune) air->add(air->peer, onHostClock(start) - Tick(std::floor(delay)) - Room::TAPS, {channels, 2, WINDOW});
        const float drive = inTune ? amplitude(air->gain(air->peer) - REFERENCE_GAIN_DB) : 0;
        for (int c = 0; c < 2; c++) std::fill_n(real[c], STRIDE, 0), std::fill_n(imaginary[c], STRIDE, 0);
        for (int from = 0; from < 2; from++) {
            float re[WINDOW], im[WINDOW];
            for (size_t i = 0; i < WINDOW; i++) {
                const Sample radiated = compress(drive * (unbalance(sent[from][i]) + leak));
                re[i] = radiated.real(), im[i] = radiated.imag();
            }
            for (int c = 0; c < 2; c++) {
                const auto taps = room.taps(c, from, delay - std::floor(delay));
                for (int tap = 0; tap < Room::TAPS; tap++) {
                    const float a = taps[tap].real(), b = taps[tap].imag();
                    const float *x = re + Room::TAPS - tap, *y = im + Room::TAPS - tap;
                    for (size_t i = 0; i < STRIDE; i++) {
                        real[c][i] += a * x[i] - b * y[i];
                        imaginary[c][i] += a * y[i] + b * x[i];
                    }
                }
            }
        }
    }

    // As a share of the sample rate.
    double carrierOffset() const { return (air->frequency(air->peer) * (1 + drift) - rx.frequency) / rate; }

    Sample unbalance(Sample x) const { return {x.real(), x.imag() * iq.real() + x.real() * iq.imag()}; }

    // Rapp's model, with a smoothness of 2.
    Sample compress(Sample x) const {
        const float load = std::norm(x) / (saturation * saturation);
        return x / std::sqrt(std::sqrt(1 + load * load));
    }

    Sample digitise(Sample x) {
        x = (x + converterNoise * gaussian()) * CONVERTER_STEPS;
        const auto step = [](float value) { return std::clamp(std::rint(value) / CONVERTER_STEPS, -1.f, 1.f); };
        return {step(x.real()), step(x.imag())};
    }

    const unsigned seed = 2 * unsigned(number("seed", 1)) + unsigned(number("end"));
    // How much faster the other end's oscillator runs.
    const double drift = (number("end") ? 1e-6 : -1e-6) * number("ppm", 2);
    const float snr = amplitude(number("snr", 30)), noise = amplitude(ARRIVAL_DBFS) / snr;
    const float path = amplitude(ARRIVAL_DBFS + BACKOFF_DB), leak = amplitude(LEAK_DBFS);
    const float saturation = amplitude(SATURATION_DBFS), converterNoise = amplitude(CONVERTER_NOISE_DBFS);
    const Sample iq = std::polar(amplitude(number("iq_db", 0.075)), float(number("iq_deg", 0.5) * TAU / 360));
    Room room;
    Gaussian gaussian;
    std::optional<Interferer> interferer;
    std::atomic<double> rxGain = REFERENCE_GAIN_DB;
    std::optional<Tick> first;
    Tick nextCapacity = 0;
    double phase = 0, phaseStep = 0;
    float real[2][STRIDE], imaginary[2][STRIDE];
};

const auto registration = registerMock<Field>("mock_field");

} // namespace
} // namespace tonefill
