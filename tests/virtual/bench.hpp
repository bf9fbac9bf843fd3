// What surrounds a virtual radio: its options, the host's clock, and a log for the tests.
//
// The variable VIRTUAL_RADIO holds the device's name and then its options, such as `b210,air=/tmp/air,end=1`.
// `scripts/virtual-radio --help` lists them.
#pragma once

#include <chrono>
#include <cstdlib>
#include <fstream>
#include <map>
#include <sstream>
#include <string>

namespace tonefill {

// Seconds on the steady clock, which all processes share.
inline double hostTime() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

class Bench {
public:
    Bench() {
        const char *given = std::getenv("VIRTUAL_RADIO");
        std::istringstream pieces(given ? given : "");
        std::getline(pieces, device, ',');
        for (std::string key, value; std::getline(pieces, key, '=') && std::getline(pieces, value, ',');) {
            options[key] = value;
        }
    }

    std::string text(const std::string &key, const std::string &usual = "") const {
        return options.count(key) ? options.at(key) : usual;
    }
    double number(const std::string &key, double usual = 0) const {
        return options.count(key) ? std::stod(options.at(key)) : usual;
    }

    // Each line begins with the host's time and the seconds streamed.
    void log(const std::string &event) const {
        if (!options.count("log")) return;
        const std::string times = std::to_string(hostTime()) + " " + std::to_string(streamedS);
        std::ofstream(options.at("log"), std::ios::app) << times + " " + event + "\n";
    }

    // Whether the fault that this option times has come.
    bool hasCome(const std::string &key) const { return options.count(key) && streamedS > number(key); }

    // The same for a fault that strikes once.
    bool strikes(const std::string &key) {
        if (!hasCome(key)) return false;
        options.erase(key);
        log("forced " + key);
        return true;
    }

    std::string device;
    // The seconds of samples that the receiver has made. Faults are timed by it, so a slow start does not move them.
    double streamedS = 0;

private:
    std::map<std::string, std::string> options;
};

} // namespace tonefill
