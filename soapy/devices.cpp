// The drivers `tonefill_loopback` and `tonefill_file`.

#include <SoapySDR/Registry.hpp>

#include <optional>

#include "cabled_device.hpp"
#include "sample_file.hpp"

namespace tonefill {
namespace {

// Receives from the file `rx`, over and over with `repeat=true`, and transmits into the file `tx`.
class FileDevice : public CabledDevice {
public:
    explicit FileDevice(const SoapySDR::Kwargs &args) {
        if (args.count("rx")) reader.emplace(args.at("rx"), argument(args, "repeat") == "true");
        if (args.count("tx")) writer.emplace(args.at("tx"));
    }

    std::string getHardwareKey() const override { return "file"; }

private:
    bool transmit(Tick start, Buffers<const Sample> from) override { return !writer || writer->write(start, from); }
    void capture(Tick start, Buffers<Sample> to) override {
        if (!firstRead) firstRead = start;
        if (reader && start - *firstRead >= std::max(ticks(LEAD_IN_S), LEAD_IN_SAMPLES)) reader->addTo(to);
    }

    // Silence comes first, since a program throws away what a radio gives while it settles.
    static constexpr double LEAD_IN_S = 0.03;
    static constexpr Tick LEAD_IN_SAMPLES = 1024;
    std::optional<Tick> firstRead;
    std::optional<SampleReader> reader;
    std::optional<SampleWriter> writer;
};

// Answers a search for everything or for this driver, but never one for a radio's serial number or address.
SoapySDR::KwargsList find(SoapySDR::Kwargs args, const char *label) {
    if (!args.empty() && !args.count("driver")) return {};
    args["label"] = label;
    return {args};
}

const SoapySDR::Registry loopback(
    "tonefill_loopback", [](const SoapySDR::Kwargs &args) { return find(args, "Cabled loopback (no radio)"); },
    [](const SoapySDR::Kwargs &) -> SoapySDR::Device * { return new CabledDevice; }, SOAPY_SDR_ABI_VERSION);

const SoapySDR::Registry file(
    "tonefill_file", [](const SoapySDR::Kwargs &args) { return find(args, "Sample files (no radio)"); },
    [](const SoapySDR::Kwargs &args) -> SoapySDR::Device * { return new FileDevice(args); }, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace tonefill
