// Samples on their way from a transmitter to a receiver, each kept with its time.
#pragma once

#include <algorithm>
#include <complex>
#include <deque>
#include <mutex>
#include <vector>

namespace tonefill {

using Sample = std::complex<float>;
// A time, counted in samples.
using Tick = long long;

// Equally long buffers, one for each channel, as SoapySDR passes them.
template <typename S> struct Buffers {
    S *const *channel;
    size_t channels;
    size_t length;
};

class Cable {
public:
    // Runs must be put in order of time.
    void put(Tick start, Buffers<const Sample> from) {
        Run run{start, start + Tick(from.length), {}};
        for (size_t c = 0; c < from.channels; c++) {
            run.channels.emplace_back(from.channel[c], from.channel[c] + from.length);
        }
        const std::lock_guard lock(mutex);
        runs.push_back(std::move(run));
    }

    // Copies what the cable carries from `start` on over `to`, and forgets all that is older.
    void take(Tick start, Buffers<Sample> to) {
        const Tick end = start + Tick(to.length);
        const std::lock_guard lock(mutex);
        for (auto run = runs.begin(); run != runs.end() && run->start < end; ++run) {
            const Tick first = std::max(start, run->start), count = std::min(end, run->end) - first;
            for (size_t c = 0; count > 0 && c < std::min(to.channels, run->channels.size()); c++) {
                std::copy_n(&run->channels[c][first - run->start], count, to.channel[c] + (first - start));
            }
        }
        while (!runs.empty() && runs.front().end <= end) runs.pop_front();
    }

private:
    struct Run {
        Tick start, end;
        std::vector<std::vector<Sample>> channels;
    };
    std::mutex mutex;
    std::deque<Run> runs;
};

} // namespace tonefill
