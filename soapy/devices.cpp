// The drivers `tonefill_loopback` and `tonefill_file`.

#include <SoapySDR/Modules.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Version.hpp>

#include <optional>

#include "cabled_device.hpp"
#include "sample_file.hpp"

namespace tonefill {
namespace {

// Also describes the library and its modules, for `tonefill doctor`.
class LoopbackDevice : public CabledDevice {
    SoapySDR::Kwargs getHardwareInfo() const override {
        SoapySDR::Kwargs info{{"library", SoapySDR::getLibVersion()}};
        for (const auto &driver : SoapySDR::Registry::listFindFunctions()) info["driver " + driver.first] = "";
        for (const auto &path : SoapySDR::listModules()) {
            info["module " + path] = SoapySDR::getModuleVersion(path);
            const auto results = SoapySDR::getLoaderResult(path);
            if (results.empty()) info["error " + path] = "it registered no driver; `SoapySDRUtil --info` says why";
            for (const auto &[driver, error] : results) {
                if (!error.empty()) info["error " + path] = error;
            }
        }
        return info;
    }
};

// Receives from the file `rx`, over and over with `repeat=true`, and transmits into the file `tx`.
class FileDevice : public CabledDevice {
public:
    explicit FileDevice(const SoapySDR::Kwargs &args) {
        if (args.count("rx")) reader.emplace(args.at("rx"), argument(args, "repeat") == "true");
        std::error_code missing;
        if (std::filesystem::equivalent(argument(args, "rx"), argument(args, "tx"), missing)) {
            throw std::runtime_error("rx and tx are the same file, so the output would replace the input");
        }
        if (args.count("tx")) writer.emplace(args.at("tx"));
    }

    std::string getHardwareKey() const override { return "file"; }

private:
    bool transmit(Tick start, Buffers<const Sample> from) override {
        if (writer) writer->write(start, from);
        return true;
    }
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
    [](const SoapySDR::Kwargs &) -> SoapySDR::Device * { return new LoopbackDevice; }, SOAPY_SDR_ABI_VERSION);

const SoapySDR::Registry file(
    "tonefill_file", [](const SoapySDR::Kwargs &args) { return find(args, "Sample files (no radio)"); },
    [](const SoapySDR::Kwargs &args) -> SoapySDR::Device * { return new FileDevice(args); }, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace tonefill
