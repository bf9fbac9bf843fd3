// Hands to the program all that drivers would write to standard error, and any exception that nothing catches.

#include <SoapySDR/Logger.hpp>

#include <cstdio>
#include <cstdlib>
#include <exception>
#include <iostream>
#include <mutex>
#include <string>
#include <string_view>

namespace {

void (*logLine)(int level, const char *text);
void (*onCrash)(const char *text);

// Gathers what is written in pieces into whole lines.
class Lines : public std::streambuf {
public:
    explicit Lines(SoapySDRLogLevel level) : level(level) {}

    std::streamsize xsputn(const char *text, std::streamsize count) override {
        const std::lock_guard<std::mutex> lock(mutex);
        for (const char letter : std::string_view(text, count)) {
            if (letter != '\n') line += letter;
            if (letter != '\n' && line.size() < LONGEST_LINE) continue;
            logLine(level, line.c_str());
            line.clear();
        }
        return count;
    }

private:
    int overflow(int letter) override {
        const char text = traits_type::to_char_type(letter);
        if (letter != traits_type::eof()) xsputn(&text, 1);
        return traits_type::not_eof(letter);
    }

    static constexpr size_t LONGEST_LINE = 1000;
    const SoapySDRLogLevel level;
    std::mutex mutex;
    std::string line;
};

// libbladeRF and libiio write their warnings with fprintf. Only glibc lets `stderr` be replaced.
void takeOverStdio() {
#ifdef __GLIBC__
    cookie_io_functions_t functions{};
    functions.write = [](void *lines, const char *text, size_t count) -> ssize_t {
        return static_cast<Lines *>(lines)->xsputn(text, count);
    };
    FILE *const file = fopencookie(new Lines(SOAPY_SDR_WARNING), "w", functions);
    if (!file) return;
    setvbuf(file, nullptr, _IOLBF, BUFSIZ);
    stderr = file;
#endif
}

[[noreturn]] void terminate() {
    try {
        if (const auto exception = std::current_exception()) std::rethrow_exception(exception);
    } catch (const std::exception &exception) {
        onCrash(exception.what());
    } catch (...) {
    }
    onCrash("no cause was given");
    std::abort();
}

} // namespace

// The buffers are never freed, since drivers log from their static destructors.
extern "C" void tonefill_adopt_drivers(void (*log)(int, const char *), void (*crash)(const char *)) {
    logLine = log;
    onCrash = crash;
    // Otherwise UHD prints a letter for each overflow and late packet, past all its loggers.
    setenv("UHD_LOG_FASTPATH_DISABLE", "1", 0);
    SoapySDR::registerLogHandler([](SoapySDRLogLevel level, const char *text) { logLine(level, text); });
    // UHD's console repeats here what it also gives to SoapySDR's logger, with its true level.
    std::clog.rdbuf(new Lines(SOAPY_SDR_DEBUG));
    std::cerr.rdbuf(new Lines(SOAPY_SDR_INFO));
    takeOverStdio();
    std::set_terminate(terminate);
}
