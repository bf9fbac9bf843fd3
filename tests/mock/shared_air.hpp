// What radios in different processes transmit, kept in a file that all of them map.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>

#include "../../soapy/sample_file.hpp"

namespace tonefill {

// Times are samples on the host's steady clock. Each end has a ring, which holds about a second at 1 MS/s.
class SharedAir {
public:
    static constexpr int ENDS = 10;

    // With no path, the air is this process's own.
    SharedAir(const std::string &path, int end) : end(end) {
        if (end < 0 || end >= ENDS) throw std::runtime_error("the air's ends are 0 to " + std::to_string(ENDS - 1));
        const int file = path.empty() ? memfd_create("air", 0) : open(path.c_str(), O_RDWR | O_CREAT, 0600);
        if (file < 0 || ftruncate(file, ENDS * sizeof(Ring)) != 0) throw fileError(path);
        void *memory = mmap(nullptr, ENDS * sizeof(Ring), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        close(file);
        if (memory == MAP_FAILED) throw fileError(path);
        rings = static_cast<Ring *>(memory);
    }
    SharedAir(const SharedAir &) = delete;
    ~SharedAir() { munmap(rings, ENDS * sizeof(Ring)); }

    void put(Tick start, double frequency, Buffers<const Sample> from, size_t firstChannel = 0) {
        rings[end].frequency = frequency;
        eachBlock(rings[end], start, from.length, [&](Block &block, Tick number, size_t at, size_t done, size_t count) {
            if (block.number != number) std::fill_n(&block.samples[0][0], 2 * BLOCK, Sample());
            for (size_t c = 0; c < from.channels; c++) {
                std::copy_n(from.channel[c] + done, count, &block.samples[firstChannel + c][at]);
            }
            block.number = number;
        });
    }

    // Adds what an end sent to `to`, and returns whether it sent anything then.
    bool add(int sender, Tick start, Buffers<Sample> to, size_t firstChannel = 0) {
        bool hasSent = false;
        eachBlock(rings[sender], start, to.length,
                  [&](Block &block, Tick number, size_t at, size_t done, size_t count) {
                      for (size_t c = 0; block.number == number && c < to.channels; c++) {
                          for (size_t i = 0; i < count; i++)
                              to.channel[c][done + i] += block.samples[firstChannel + c][at + i];
                          hasSent = true;
                      }
                  });
        return hasSent;
    }

    // An end that has never sent has a frequency of 0.
    double frequency(int sender) const { return rings[sender].frequency; }
    std::atomic<double> &gain(int sender) { return rings[sender].gain; }

    // This end, and the other of a pair.
    const int end, peer = end ^ 1;

private:
    static constexpr Tick BLOCK = 256, BLOCKS = 4096;

    // A block that bears another time's number is left over from then, and stands for silence.
    struct Block {
        std::atomic<Tick> number;
        Sample samples[2][BLOCK];
    };
    struct Ring {
        std::atomic<double> frequency, gain;
        Block blocks[BLOCKS];
    };

    template <typename Visit> static void eachBlock(Ring &ring, Tick start, size_t length, Visit visit) {
        for (size_t done = 0; done < length;) {
            const Tick number = (start + done) / BLOCK, at = (start + done) % BLOCK;
            const size_t count = std::min<size_t>(BLOCK - at, length - done);
            visit(ring.blocks[number % BLOCKS], number, at, done, count);
            done += count;
        }
    }

    Ring *rings;
};

} // namespace tonefill
