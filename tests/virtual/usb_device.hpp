// A device as the stand-in libusb sees it.
//
// It has no thread. Each call into libusb first brings it up to the present, so it behaves as if it had run all along:
// its samples fill the transfers that the driver had submitted, then its own memory, and then they are lost.
#pragma once

#include <libusb-1.0/libusb.h>

#include <cstring>
#include <deque>
#include <functional>
#include <utility>
#include <vector>

#include "front_end.hpp"

namespace tonefill {

using Packet = std::vector<uint8_t>;

// A little-endian field of a packet.
template <typename T> T load(const uint8_t *at) {
    T value;
    std::memcpy(&value, at, sizeof value);
    return value;
}
template <typename T> void store(uint8_t *at, T value) { std::memcpy(at, &value, sizeof value); }

// An endpoint towards the host, with the device's memory behind it.
struct InEndpoint {
    // Moves packets into transfers. A short packet ends its transfer, as on the bus.
    void deliver() {
        while (!held.empty() && !waiting.empty()) {
            libusb_transfer *transfer = waiting.front();
            const size_t bytes = std::min<size_t>(held.front().size(), transfer->length - transfer->actual_length);
            std::memcpy(transfer->buffer + transfer->actual_length, held.front().data(), bytes);
            transfer->actual_length += int(bytes);
            held.pop_front();
            if (hasShortPackets || transfer->actual_length == transfer->length) {
                waiting.pop_front();
                filled.push_back(transfer);
            }
        }
    }

    void send(Packet packet) {
        held.push_back(std::move(packet));
        deliver();
    }

    bool hasShortPackets = false;
    std::deque<Packet> held;
    std::deque<libusb_transfer *> waiting, filled;
};

class UsbDevice {
public:
    struct Identity {
        uint16_t vendor, product;
        // The string descriptors from index 1: manufacturer, product, serial number, and any more.
        std::vector<std::string> strings;
    };

    explicit UsbDevice(Bench &bench) : bench(bench), frontEnd(bench) {}
    virtual ~UsbDevice() = default;

    virtual Identity identity() const = 0;
    // A vendor request on endpoint 0. Data for the host arrives zeroed.
    virtual void control(uint8_t request, uint16_t index, uint8_t *data, size_t bytes) = 0;
    // A bulk transfer that its caller waits for. Returns whether that endpoint answers.
    virtual bool exchange(uint8_t /*endpoint*/, uint8_t * /*data*/) { return false; }
    // Takes a transfer from the host, and returns the time by which the device has had room for all of it.
    virtual double take(uint8_t endpoint, const uint8_t *data, size_t bytes) = 0;
    // Does all that has fallen due by `now`, and returns when more will.
    virtual double advance() = 0;
    virtual bool isStreaming() const = 0;

    // The host's time during the present call.
    double now = 0;
    std::map<uint8_t, InEndpoint> in;

    // A round trip on USB 3. It is spent only while streaming, which keeps the thousands of a start short.
    static constexpr double ROUND_TRIP_S = 125e-6;

protected:
    Bench &bench;
    FrontEnd frontEnd;
};

} // namespace tonefill
