// A LimeSDR-USB: its USB controller, and an FPGA in front of an LMS7002M.
//
// Read from LimeSuite 22.09. File names are under src. Samples are in the 16-bit link format only.
#pragma once

#include "lms7002m.hpp"
#include "usb_device.hpp"

namespace tonefill {

class LimeSdr : public UsbDevice {
public:
    using UsbDevice::UsbDevice;

    Identity identity() const override { return {0x1D50, 0x6108, {"Myriad-RF", "LimeSDR-USB", "0009060B00470000"}}; }
    bool isStreaming() const override { return fpga[INTERFACE_CONTROL] & STREAM_ENABLE; }

    // ConnectionFX3/ConnectionFX3.cpp: one request carries a command, and the next fetches its reply.
    void control(uint8_t request, uint16_t, uint8_t *data, size_t bytes) override {
        if (request == WRITE_COMMAND) obey(data);
        else std::copy_n(reply, std::min(bytes, sizeof reply), data);
    }

    // TransmitPacketsLoop in protocols/Streamer.cpp. A late packet is dropped, and a received one tells of that.
    double take(uint8_t, const uint8_t *data, size_t bytes) override {
        double roomAt = now;
        for (const uint8_t *packet = data; packet < data + bytes;) {
            const size_t stated = load<uint16_t>(packet + 1), payloadBytes = stated ? stated : PAYLOAD_BYTES;
            const size_t count = payloadBytes / (4 * channels());
            const Tick earliest = std::max(Tick(now * rateHz), txEnd);
            const Tick start = packet[0] & IGNORES_TIME ? earliest : origin + load<Tick>(packet + 8);
            hasDroppedLate |= start < earliest;
            if (start >= earliest) {
                const auto *samples = reinterpret_cast<const int16_t *>(packet + HEADER_BYTES);
                for (size_t c = 0; c < channels(); c++) {
                    const Chain chain{c, chip.carrierHz(c, true), chip.txGainDb(c) + POWER_OVER_GAIN_DB};
                    frontEnd.transmit(chain, start, {samples + 2 * c, count, 2 * channels(), 32767});
                }
                txEnd = start + Tick(count);
                roomAt = (start - Tick(MEMORY_PACKETS * packetSamples())) / rateHz;
            }
            packet += HEADER_BYTES + payloadBytes;
        }
        return roomAt;
    }

    // ReceivePacketsLoop. Packets that find no room are lost, and only the stamps show it.
    double advance() override {
        isSilent |= bench.strikes("silent_at") || bench.hasCome("deaf_at");
        if (!isStreaming() || isSilent) return INFINITY;
        for (const size_t count = packetSamples(); rxNext + Tick(count) <= now * rateHz; rxNext += count) {
            bench.streamedS += count / rateHz;
            if (in[DATA_IN].held.size() >= MEMORY_PACKETS) continue;
            Packet packet(HEADER_BYTES + PAYLOAD_BYTES);
            packet[0] = std::exchange(hasDroppedLate, false) ? DROPPED_LATE : 0;
            store(&packet[8], rxNext - origin);
            auto *samples = reinterpret_cast<int16_t *>(&packet[HEADER_BYTES]);
            for (size_t c = 0; c < channels(); c++) {
                const Chain chain{c, chip.carrierHz(c, false), FULL_SCALE_AT_NO_GAIN_DBM - chip.rxGainDb(c)};
                frontEnd.receive(chain, rateHz, rxNext, {samples + 2 * c, count, 2 * channels(), 32767});
            }
            in[DATA_IN].send(std::move(packet));
        }
        return (rxNext + packetSamples()) / rateHz;
    }

private:
    // ConnectionFX3/ConnectionFX3.cpp, and protocols/LMS64CCommands.h.
    static constexpr uint8_t WRITE_COMMAND = 0xC1, DATA_IN = 0x81, COMPLETED = 1;
    enum Command {
        GET_INFO = 0x00,
        RESET_CHIP = 0x20,
        WRITE_CHIP = 0x21,
        READ_CHIP = 0x22,
        WRITE_FPGA = 0x55,
        READ_FPGA = 0x56
    };
    // FPGA_common/FPGA_common.cpp.
    enum FpgaRegister {
        GATEWARE_VERSION = 0x01,
        GATEWARE_REVISION = 0x02,
        HARDWARE_VERSION = 0x03,
        CHANNEL_ENABLE = 0x07,
        INTERFACE_CONTROL = 0x0A,
        PLL_STATUS = 0x21,
        CLOCK_TEST_STATUS = 0x65,
        REFERENCE_COUNT_LOW = 0x72,
        REFERENCE_COUNT_HIGH = 0x73,
    };
    static constexpr uint16_t STREAM_ENABLE = 1, PLL_AND_PHASE_DONE = 5, REFERENCE_COUNTED = 4;
    // DetectRefClk counts the reference during so many cycles of the USB controller's clock.
    static constexpr uint32_t REFERENCE_COUNT = Lms7002m::REFERENCE_HZ * 16777210 / 100.6e6;
    // protocols/dataTypes.h.
    static constexpr size_t HEADER_BYTES = 16, PAYLOAD_BYTES = 4080, MEMORY_PACKETS = 4;
    static constexpr uint8_t DROPPED_LATE = 1 << 3, IGNORES_TIME = 1 << 4;
    // Lime states no curve. This takes 0 dBm with the PAD at its top, and full scale a little under the AD9361's.
    static constexpr double POWER_OVER_GAIN_DB = -52, FULL_SCALE_AT_NO_GAIN_DBM = 8;

    size_t channels() const { return fpga[CHANNEL_ENABLE] == 3 ? 2 : 1; }
    size_t packetSamples() const { return PAYLOAD_BYTES / (4 * channels()); }

    // protocols/LMS64CProtocol.cpp: a command, a status and a count, and from byte 8 big-endian addresses and values.
    void obey(const uint8_t *command) {
        std::fill_n(reply, sizeof reply, 0);
        std::copy_n(command, 8, reply);
        reply[1] = COMPLETED;
        const auto word = [&](size_t index) { return uint16_t(command[8 + 2 * index] << 8 | command[9 + 2 * index]); };
        const auto answer = [&](size_t index, uint16_t value) {
            store(&reply[8 + 2 * index], __builtin_bswap16(value));
        };
        // The firmware's version, the board's number, the protocol, the board's revision, and no expansion board.
        if (command[0] == GET_INFO) std::memcpy(&reply[8], "\x04\x0E\x01\x04\x01", 5);
        if (command[0] == RESET_CHIP) chip = Lms7002m();
        for (size_t n = 0; n < command[2]; n++) {
            if (command[0] == WRITE_CHIP) chip.write(word(2 * n) & 0x7FF, word(2 * n + 1));
            if (command[0] == WRITE_FPGA) writeFpga(word(2 * n), word(2 * n + 1));
            if (command[0] == READ_CHIP || command[0] == READ_FPGA) {
                answer(2 * n, word(n));
                answer(2 * n + 1, command[0] == READ_CHIP ? chip.read(word(n) & 0x7FF) : readFpga(word(n)));
            }
        }
    }

    // UpdateThreads in protocols/Streamer.cpp zeroes the stamps before each start.
    void writeFpga(uint16_t address, uint16_t value) {
        const bool wasStreaming = isStreaming();
        fpga[address] = value;
        if (wasStreaming || !isStreaming()) return;
        // The synthesiser's fraction misses a round rate by a little, and two ends must count samples alike.
        rateHz = 1e3 * std::round(chip.sampleRateHz() / 1e3);
        origin = rxNext = txEnd = Tick(now * rateHz);
        isSilent = false;
        in[DATA_IN].held.clear();
        bench.log("started");
    }

    uint16_t readFpga(uint16_t address) const {
        switch (address) {
        case GATEWARE_VERSION: return 2;
        case GATEWARE_REVISION: return 23;
        case HARDWARE_VERSION: return 4;
        case PLL_STATUS: return PLL_AND_PHASE_DONE;
        case CLOCK_TEST_STATUS: return REFERENCE_COUNTED;
        case REFERENCE_COUNT_LOW: return REFERENCE_COUNT & 0xFFFF;
        case REFERENCE_COUNT_HIGH: return REFERENCE_COUNT >> 16;
        default: return fpga[address];
        }
    }

    Lms7002m chip;
    uint16_t fpga[0x10000] = {};
    uint8_t reply[64] = {};
    double rateHz = 1e6;
    // Samples on the host's clock. The stamps count from the first.
    Tick origin = 0, rxNext = 0, txEnd = 0;
    bool hasDroppedLate = false, isSilent = false;
};

} // namespace tonefill
