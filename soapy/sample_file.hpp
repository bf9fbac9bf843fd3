// Raw files of complex 32-bit floats, with the channels interleaved.
#pragma once

#include <SoapySDR/Logger.hpp>

#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <stdexcept>
#include <string>
#include <utility>

#include "cable.hpp"

namespace tonefill {

namespace fs = std::filesystem;

inline std::runtime_error fileError(const std::string &path, const std::string &verb = "open") {
    return std::runtime_error("cannot " + verb + " " + path + ": " + std::strerror(errno));
}

struct Descriptor {
    explicit Descriptor(int number) : number(number) {}
    Descriptor(const Descriptor &) = delete;
    ~Descriptor() {
        if (number >= 0) close(number);
    }

    const int number;
};

// Nothing here waits without a limit, since the file may be a named pipe.
class SampleReader {
public:
    SampleReader(const std::string &path, bool repeats)
        : path(path), file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC)), repeats(repeats) {
        if (file.number < 0) throw fileError(path, "read");
        if (fs::is_directory(path)) throw std::runtime_error(path + ": not a file");
        if (!isReady(FIRST_WAIT_MS)) {
            throw std::runtime_error(path + " is a pipe that nothing writes to: start its writer first, or use a file");
        }
    }

    // Adds the file's next samples to `to`. Once it has ended, and while a pipe has stalled, there are none.
    void addTo(Buffers<Sample> to, float gain = 1) {
        const size_t rowBytes = to.channels * sizeof(Sample);
        size_t filled = bytes.size();
        bytes.resize(to.length * rowBytes);
        for (bool mayRewind = repeats; filled < bytes.size() && isReady(hasStalled ? 0 : STALL_MS);) {
            const ssize_t count = read(file.number, &bytes[filled], bytes.size() - filled);
            if (count < 0 && errno != EAGAIN && errno != EINTR) throw fileError(path, "read");
            if (count == 0) filled -= filled % rowBytes;
            if (count == 0 && (!mayRewind || lseek(file.number, 0, SEEK_SET) != 0)) break;
            filled += std::max<ssize_t>(count, 0);
            mayRewind = repeats && count != 0;
        }
        hasStalled = filled < bytes.size();
        const size_t whole = filled - filled % rowBytes;
        const auto *samples = reinterpret_cast<const Sample *>(bytes.data());
        for (size_t i = 0; i < whole / sizeof(Sample); i++) {
            to.channel[i % to.channels][i / to.channels] += gain * samples[i];
        }
        bytes.resize(filled);
        bytes.erase(bytes.begin(), bytes.begin() + whole);
    }

private:
    static constexpr int FIRST_WAIT_MS = 2000, STALL_MS = 1000;

    bool isReady(int waitMs) const {
        pollfd request{file.number, POLLIN, 0};
        return poll(&request, 1, waitMs) > 0;
    }

    std::string path;
    Descriptor file;
    bool repeats, hasStalled = false;
    // Between calls, the part of a sample that a pipe has given.
    std::vector<char> bytes;
};

// Writes under a temporary name, and replaces the file only if some samples were written and none was lost.
class SampleWriter {
public:
    explicit SampleWriter(const std::string &given)
        : path(fileBehind(given)), staging(stagingName(path)),
          file(open(staging.c_str(), O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0666)) {
        if (file.number < 0) throw fileError(path, "write");
        if (flock(file.number, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
            throw std::runtime_error(path + ": another run is writing it");
        }
        // Anything in it is from a run that was killed.
        if (ftruncate(file.number, 0) != 0) throw fileError(path, "write");
        if (fs::exists(path)) fs::permissions(staging, fs::status(path).permissions());
    }

    ~SampleWriter() {
        if (hasFailed) return;
        if (origin >= 0 && fsync(file.number) == 0 && std::rename(staging.c_str(), path.c_str()) == 0) return;
        if (origin >= 0) SoapySDR::log(SOAPY_SDR_FATAL, fileError(path, "write").what());
        std::remove(staging.c_str());
    }

    // The file begins with the first sample written. Time that is skipped reads as silence.
    void write(Tick start, Buffers<const Sample> from) {
        if (origin < 0) origin = start;
        interleaved.resize(from.length * from.channels);
        for (size_t i = 0; i < interleaved.size(); i++) {
            interleaved[i] = from.channel[i % from.channels][i / from.channels];
        }
        const auto *bytes = reinterpret_cast<const char *>(interleaved.data());
        const size_t size = interleaved.size() * sizeof(Sample);
        const off_t offset = (start - origin) * from.channels * sizeof(Sample);
        for (size_t done = 0; done < size;) {
            const ssize_t count = pwrite(file.number, bytes + done, size - done, offset + done);
            if (count < 0) {
                const auto error = fileError(path, "write");
                if (!std::exchange(hasFailed, true)) std::remove(staging.c_str());
                throw error;
            }
            done += count;
        }
    }

private:
    // A link is written through. What is no file would be destroyed by the renaming.
    static std::string fileBehind(fs::path path) {
        if (fs::exists(path) && !fs::is_regular_file(path)) throw std::runtime_error(path.string() + ": not a file");
        while (fs::is_symlink(path)) path = path.parent_path() / fs::read_symlink(path);
        return path;
    }

    // A name may have 255 bytes, so a long one is cut.
    static std::string stagingName(const fs::path &path) {
        return path.parent_path() / (path.filename().string().substr(0, 240) + ".tonefill-0.tmp");
    }

    std::string path, staging;
    Descriptor file;
    Tick origin = -1;
    bool hasFailed = false;
    std::vector<Sample> interleaved;
};

} // namespace tonefill
