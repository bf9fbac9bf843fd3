// A bladeRF 2.0 micro whose AD9361 is run by the FPGA's own processor, as with BLADERF_DEFAULT_TUNING_MODE=fpga.
//
// Read from the bladeRF repository at 2022.11, which Debian 12 ships. File names are from its root.
#pragma once

#include "usb_device.hpp"

namespace tonefill {

class BladeRf : public UsbDevice {
public:
    explicit BladeRf(Bench &bench) : UsbDevice(bench) {
        unsigned major = 0, minor = 0, patch = 0;
        std::sscanf(bench.text("fpga", "0.14.0").c_str(), "%u.%u.%u", &major, &minor, &patch);
        registers[VERSION] = major << 24 | minor << 16 | patch;
        for (auto &channel : rfic) channel[FREQUENCY] = 2'400'000'000;
    }

    // The fourth string is the firmware's version.
    Identity identity() const override {
        return {0x2CF0, 0x5250, {"Nuand", "bladeRF 2.0", "0123456789abcdef0123456789abcdef", "2.4.0"}};
    }
    bool isStreaming() const override { return isReceiving; }

    // firmware_common/bladeRF.h. Whatever is longer than a word is read from the flash, which is blank.
    void control(uint8_t request, uint16_t, uint8_t *data, size_t bytes) override {
        if (bytes > 4) std::fill_n(data, bytes, 0xFF);
        if (request == QUERY_FPGA_STATUS || request == QUERY_DEVICE_READY) data[0] = 1;
        if (request == QUERY_FLASH_ID) store(data, WINBOND_W25Q64);
    }

    // host/libraries/libbladeRF/src/backend/usb/nios_access.c: 16 bytes go to the processor, and 16 come back.
    bool exchange(uint8_t endpoint, uint8_t *data) override {
        if (endpoint & LIBUSB_ENDPOINT_IN) std::copy_n(reply, sizeof reply, data);
        else obey(data);
        return true;
    }

    // hdl/fpga/ip/nuand/synthesis/fifo_reader.vhd waits for a message's time, and sends it at once if that has passed.
    double take(uint8_t, const uint8_t *data, size_t bytes) override {
        const size_t count = messageSamples(TX);
        for (const uint8_t *message = data; message < data + bytes; message += MESSAGE_BYTES) {
            const Tick time = origin + load<Tick>(message + TIME_AT),
                       start = std::max({time, txEnd, Tick(now * rateHz)});
            const auto *samples = reinterpret_cast<const int16_t *>(message + HEADER_BYTES);
            const bool isSilence =
                std::all_of(message + HEADER_BYTES, message + MESSAGE_BYTES, [](uint8_t it) { return !it; });
            if (start > time && !isSilence) bench.log("sent late by " + std::to_string((start - time) / rateHz));
            for (size_t c = 0; c < channels(TX); c++) {
                const Chain chain{c, double(rfic[TX][FREQUENCY]), MOST_POWER_DBM - 1e-3 * rfic[2 * c + TX][GAIN]};
                frontEnd.transmit(chain, start, {samples + 2 * c, count, 2 * channels(TX), 2048});
            }
            txEnd = start + Tick(count);
        }
        return (txEnd - MEMORY_SAMPLES / Tick(channels(TX))) / rateHz;
    }

    // fifo_writer.vhd. Messages that find no room are lost, and only the stamps show it.
    double advance() override {
        const bool wasReceiving = isReceiving;
        isReceiving = registers[RFFE_CONTROL] & RX_ENABLE && (isReceiving || !in[DATA_IN].waiting.empty());
        if (!isReceiving) return INFINITY;
        if (!wasReceiving) {
            rxNext = Tick(now * rateHz);
            in[DATA_IN].held.clear();
            bench.log("started");
        }
        const size_t count = messageSamples(RX);
        // hdl/CHANGELOG: before 0.15.2, the stamps of two channels step by one more than a message holds.
        const Tick step = count + (channels(RX) == 2 && registers[VERSION] < 0x000F'0002);
        for (; rxNext + step <= now * rateHz; rxNext += step) {
            bench.streamedS += step / rateHz;
            if (in[DATA_IN].held.size() * count * channels(RX) >= MEMORY_SAMPLES) continue;
            Packet message(MESSAGE_BYTES);
            store(&message[TIME_AT], rxNext - origin);
            auto *samples = reinterpret_cast<int16_t *>(&message[HEADER_BYTES]);
            for (size_t c = 0; c < channels(RX); c++) {
                const Chain chain{c, double(rfic[RX][FREQUENCY]), ad9361FullScaleDbm(int32_t(rfic[2 * c + RX][GAIN]))};
                frontEnd.receive(chain, rateHz, rxNext, {samples + 2 * c, count, 2 * channels(RX), 2047});
            }
            in[DATA_IN].send(std::move(message));
        }
        return (rxNext + step) / rateHz;
    }

private:
    enum Request { QUERY_FPGA_STATUS = 1, QUERY_DEVICE_READY = 6, QUERY_FLASH_ID = 7 };
    static constexpr uint16_t WINBOND_W25Q64 = 0x16EF;
    // fpga_common/include/nios_pkt_*.h: a packet's kind, its target, its flags, and from byte 4 an address and data.
    enum Kind {
        ACCESS_8X16 = 'B',
        ACCESS_8X32 = 'C',
        TIMESTAMP = 'D',
        ACCESS_16X64 = 'E',
        LEGACY = 'N',
        RETUNE = 'T',
        RETUNE_2 = 'U'
    };
    enum Target { VERSION = 0, CONTROL = 1, RFFE_CONTROL = 3 };
    static constexpr uint8_t RFIC = 1, WRITES = 1, SUCCEEDED = 2, LEGACY_VERSION_AT = 12;
    // fpga_common/include/bladerf2_common.h. A channel's number is twice its chain's, plus its direction.
    enum Direction { RX, TX };
    enum RficCommand { STATUS, INIT, ENABLE, SAMPLE_RATE, FREQUENCY, BANDWIDTH, GAIN_MODE, GAIN };
    static constexpr uint32_t RX_ENABLE = 1 << 1, FIRST_CHANNEL_ENABLE = 1 << 15, COUNTS_TIME = 1 << 16,
                              INITIALISED_AND_WELL = 3;
    // host/libraries/libbladeRF/src/streaming/metadata.h.
    static constexpr size_t MESSAGE_BYTES = 2048, HEADER_BYTES = 16, TIME_AT = 4;
    static constexpr uint8_t DATA_IN = 0x81;
    static constexpr Tick MEMORY_SAMPLES = 16384;
    // libbladeRF.h: a gain of 60 dB, which is 6 dB of attenuation, gives about 0 dBm.
    static constexpr double MOST_POWER_DBM = 6;

    size_t channels(Direction direction) const {
        const uint32_t both = (FIRST_CHANNEL_ENABLE | FIRST_CHANNEL_ENABLE << 2) << direction;
        return (registers[RFFE_CONTROL] & both) == both ? 2 : 1;
    }
    size_t messageSamples(Direction direction) const {
        return (MESSAGE_BYTES - HEADER_BYTES) / (4 * channels(direction));
    }

    void obey(const uint8_t *request) {
        std::copy_n(request, sizeof reply, reply);
        const uint8_t kind = request[0], target = request[1];
        const bool writes = request[2] & WRITES;
        if (kind == LEGACY) {
            // nios_legacy_access.c reads the version a byte at a time: pairs of an address and its data.
            for (size_t at = 2; at < sizeof reply; at += 2) {
                const unsigned byte = request[at] - LEGACY_VERSION_AT;
                reply[at + 1] = byte < 4 ? registers[VERSION] >> (byte < 2 ? 24 - 8 * byte : 8 * (byte - 2)) : 0;
            }
            return;
        }
        reply[2] |= SUCCEEDED;
        if (kind == RETUNE || kind == RETUNE_2) std::fill_n(reply + 1, sizeof reply - 1, SUCCEEDED);
        else if (kind == TIMESTAMP) store(reply + 5, Tick(now * rateHz) - origin);
        else if (kind == ACCESS_8X32 && writes) writeRegister(target, load<uint32_t>(request + 5));
        else if (kind == ACCESS_8X32) store(reply + 5, registers[target]);
        else if (kind == ACCESS_16X64 && target == RFIC) commandRfic(request[4], request[5] & 15, writes);
        else if (!writes && kind != ACCESS_8X16) std::fill_n(reply + 5, 8, 0);
    }

    void writeRegister(uint8_t target, uint32_t value) {
        if (target == CONTROL && value & ~registers[CONTROL] & COUNTS_TIME) origin = Tick(now * rateHz);
        registers[target] = value;
    }

    // hdl/fpga/platforms/common/bladerf/software/bladeRF_nios/src/devices_rfic_cmds.c. A receive gain is an index of
    // the chip's table, and a transmit gain is attenuation in thousandths of a decibel.
    void commandRfic(uint8_t command, unsigned channel, bool writes) {
        const bool isShared = command == FREQUENCY || command == BANDWIDTH;
        uint64_t &setting = rfic[isShared ? channel & 1 : channel][command];
        if (!writes)
            return store<uint64_t>(reply + 6, command == STATUS        ? INITIALISED_AND_WELL
                                              : command == SAMPLE_RATE ? uint64_t(rateHz)
                                                                       : setting);
        setting = load<uint64_t>(reply + 6);
        if (command == SAMPLE_RATE) rateHz = setting, origin = txEnd = Tick(now * rateHz);
        if (command == ENABLE) {
            const auto set = [&](uint32_t bit, bool isOn) {
                registers[RFFE_CONTROL] = (registers[RFFE_CONTROL] & ~bit) | (isOn ? bit : 0);
            };
            set(FIRST_CHANNEL_ENABLE << channel, setting);
            set(RX_ENABLE << (channel & 1), rfic[channel & 1][ENABLE] || rfic[2 + (channel & 1)][ENABLE]);
        }
    }

    uint32_t registers[256] = {};
    uint64_t rfic[16][256] = {};
    uint8_t reply[16] = {};
    double rateHz = 4e6;
    // Samples on the host's clock. The stamps count from the first.
    Tick origin = 0, rxNext = 0, txEnd = 0;
    bool isReceiving = false;
};

} // namespace tonefill
