// A USRP B210: its USB controller, and an FPGA with two radios in front of an AD9361.
//
// Read from UHD 4.3. File names are under host/lib/usrp. All traffic but the vendor requests is in CHDR packets, whose
// layout is that of host/lib/transport/chdr.cpp.
#pragma once

#include "ad9361.hpp"
#include "usb_device.hpp"

namespace tonefill {

class B210 : public UsbDevice {
public:
    explicit B210(Bench &bench) : UsbDevice(bench) {
        in[DATA_IN].hasShortPackets = in[CONTROL_IN].hasShortPackets = true;
    }

    Identity identity() const override { return {0x2500, 0x0020, {"Ettus Research LLC", "USRP B200", "31A0000"}}; }
    bool isStreaming() const override { return radios[0].isReceiving || radios[1].isReceiving; }

    // b200/b200_iface.cpp. The FPGA's hash reads as 0, so UHD loads its image at each start.
    void control(uint8_t request, uint16_t index, uint8_t *data, size_t) override {
        switch (request) {
        case GET_COMPAT: data[0] = FIRMWARE_MAJOR; break;
        case GET_USB: data[0] = 3; break;
        case GET_STATUS: data[0] = state; break;
        case FPGA_CONFIG: state = FPGA_READY; break;
        case FPGA_START: state = CONFIGURING_FPGA; break;
        case FPGA_DATA: state = RUNNING; break;
        // b200/b200_mb_eeprom.cpp: a signature, and elsewhere the board's revision and product.
        case EEPROM_READ: store<uint32_t>(data, index == 0 ? EEPROM_SIGNATURE : PRODUCT_B210 << 16 | REVISION); break;
        }
    }

    double take(uint8_t endpoint, const uint8_t *data, size_t) override {
        const uint32_t header = load<uint32_t>(data), stream = load<uint32_t>(data + 4);
        const bool hasTime = header & HAS_TIME;
        const uint8_t *payload = data + (hasTime ? 16 : 8);
        if (endpoint == CONTROL_OUT) {
            command(stream, header >> 16, load<uint32_t>(payload) & 0xFF, load<uint32_t>(payload + 4));
            return now;
        }
        const Tick time = hasTime ? Tick(load<uint32_t>(data + 8)) << 32 | load<uint32_t>(data + 12) : ticksAt(now);
        const size_t count = (data + (header & 0xFFFF) - payload) / 4;
        return transmit(stream, time, header & END_OF_BURST,
                        {reinterpret_cast<const int16_t *>(payload), count, 2, 32767, true});
    }

    double advance() override {
        for (; !answers.empty() && answers.begin()->first <= now; answers.erase(answers.begin())) {
            in[CONTROL_IN].send(answers.begin()->second);
        }
        for (bool hasMore = true; hasMore;) hasMore = receivePacket(0) | receivePacket(1);
        double due = answers.empty() ? INFINITY : answers.begin()->first;
        for (const Radio &radio : radios) due = std::min(due, radio.isReceiving ? timeOf(radio.packetEnd()) : INFINITY);
        return due;
    }

private:
    // b200/b200_iface.cpp.
    enum Request {
        FPGA_START = 0x02,
        FPGA_DATA = 0x12,
        GET_COMPAT = 0x15,
        FPGA_CONFIG = 0x55,
        GET_USB = 0x80,
        GET_STATUS = 0x83,
        EEPROM_READ = 0xBB
    };
    enum State { FPGA_READY = 1, CONFIGURING_FPGA = 2, RUNNING = 4 };
    // b200/b200_impl.hpp.
    enum Endpoint { CONTROL_OUT = 0x04, DATA_IN = 0x86, CONTROL_IN = 0x88 };
    enum Stream { RADIO_0_CONTROL = 0x10, RADIO_1_CONTROL = 0x20, CORE_CONTROL = 0x40, RADIO_1_TX = 0x60 };
    static constexpr uint32_t FIRMWARE_MAJOR = 8, EEPROM_SIGNATURE = 0xB2145943, PRODUCT_B210 = 2, REVISION = 4;
    static constexpr uint64_t FPGA_SIGNATURE_AND_VERSION = 0xACE0BA5E'0010'0000;
    // b200/b200_regs.hpp, with the offsets in cores/{spi,time,rx_vita,rx_dsp,tx_dsp}_core_3000.cpp.
    enum CoreRegister { SPI_CONTROL = 9, SPI_DATA = 10, READBACK = 32, SYNC = 48 };
    enum CoreReadback { COMPATIBILITY, SPI_RESULT, STATUS, REFERENCE_LOCK };
    enum RadioRegister {
        TEST = 21,
        CODEC_IDLE = 22,
        RX_COMMAND = 96,
        RX_TIME_HIGH = 97,
        RX_TIME_LOW = 98,
        RX_PACKET_SAMPLES = 100,
        RX_STREAM = 101,
        TIME_HIGH = 128,
        TIME_LOW = 129,
        RX_FREQUENCY = 144,
        RX_DECIMATION = 146,
        TX_FREQUENCY = 184,
        TX_INTERPOLATION = 186,
    };
    enum RadioReadback { TEST_WORD, TIME_NOW, TIME_OF_PULSE, CODEC_LOOPBACK };
    static constexpr uint32_t SPI_SELECTS_AD9361 = 1, SPI_WRITES = 1u << 31, SYNC_NOW = 4, AT_ONCE = 1u << 31,
                              STOP = 1 << 28;
    // The upper word says that there are two radios and no GPS.
    static constexpr uint64_t TWO_RADIOS = 0x0000'0283'0000'0001;
    // The header's flags, and the codes of include/uhd/types/metadata.hpp.
    static constexpr uint32_t IS_CONTEXT = 1u << 31, HAS_TIME = 1 << 29, END_OF_BURST = 1 << 28;
    enum RxError { LATE_COMMAND = 2, OVERFLOW = 8 };
    enum TxEvent { BURST_ACKNOWLEDGED = 1, UNDERFLOW = 2, TIME_ERROR = 8 };
    // What the board holds while the host does not read, and ahead of a transmitter.
    static constexpr size_t RX_MEMORY_PACKETS = 10;
    static constexpr Tick TX_MEMORY_SAMPLES = 4 * 2040;
    // Ettus states over 10 dBm, and users report up to 17.
    static constexpr double MOST_POWER_DBM = 13;
    // handle_overflow in b200/b200_io_impl.cpp restarts 10 ms after the time that it reads.
    static constexpr double LATE_RESTART_S = 0.03;

    struct Radio {
        // A CIC filter, and two half-band filters.
        Tick ticksPerSample(RadioRegister which) const {
            const uint32_t word = registers[which];
            return std::max(1u, (word & 0xFF) << ((word >> 9 & 1) + (word >> 8 & 1)));
        }
        Tick packetEnd() const { return rxNext + registers[RX_PACKET_SAMPLES] * ticksPerSample(RX_DECIMATION); }

        uint32_t registers[256] = {}, sequence = 0;
        bool isReceiving = false, isInBurst = false;
        Tick rxNext = 0, txEnd = 0;
    };

    Tick ticksAt(double time) const { return Tick(time * clockHz) + tickOffset; }
    double timeOf(Tick ticks) const { return (ticks - tickOffset) / clockHz; }
    void setTicks(Tick ticks) { tickOffset += ticks - ticksAt(now); }

    static Packet chdr(uint32_t flags, uint32_t sequence, uint32_t stream, Tick time, size_t payloadBytes) {
        Packet packet(16 + payloadBytes);
        const uint32_t words[] = {flags | HAS_TIME | (sequence & 0xFFF) << 16 | uint32_t(packet.size()), stream,
                                  uint32_t(time >> 32), uint32_t(time)};
        std::memcpy(packet.data(), words, sizeof words);
        return packet;
    }

    static Packet context(uint32_t sequence, uint32_t stream, Tick time, uint32_t first, uint32_t second = 0) {
        Packet packet = chdr(IS_CONTEXT, sequence, stream, time, 8);
        store(&packet[16], first);
        store(&packet[20], second);
        return packet;
    }

    // b200/b200_radio_ctrl_core.cpp: every write is answered, and a write to READBACK chooses what with.
    void command(uint32_t stream, uint32_t sequence, unsigned address, uint32_t value) {
        if (stream != CORE_CONTROL && stream != RADIO_0_CONTROL && stream != RADIO_1_CONTROL) return;
        double delayS = isStreaming() ? ROUND_TRIP_S : 0;
        const uint64_t result = stream == CORE_CONTROL ? writeCore(address, value)
                                                       : writeRadio(radios[stream == RADIO_1_CONTROL], address, value);
        if (address == READBACK && value == TIME_NOW && stream != CORE_CONTROL && std::exchange(delaysRestart, false))
            delayS = LATE_RESTART_S;
        // Answers keep their order.
        lastAnswerAt = std::max(lastAnswerAt, now + delayS);
        answers.emplace(lastAnswerAt, context(sequence, stream << 16, 0, result >> 32, result));
    }

    uint64_t writeCore(unsigned address, uint32_t value) {
        core[address] = value;
        if (address == SPI_DATA && core[SPI_CONTROL] & SPI_SELECTS_AD9361) talkToChip(value);
        if (address == SYNC && value & SYNC_NOW) {
            setTicks(Tick(radios[0].registers[TIME_HIGH]) << 32 | radios[0].registers[TIME_LOW]);
            radios[0].txEnd = radios[1].txEnd = 0;
        }
        if (address != READBACK) return 0;
        return value == COMPATIBILITY ? FPGA_SIGNATURE_AND_VERSION
               : value == SPI_RESULT  ? spiResult
               : value == STATUS      ? TWO_RADIOS
                                      : 3;
    }

    // common/ad9361_ctrl.cpp.
    void talkToChip(uint32_t word) {
        const unsigned address = word >> 16 & 0x3FF;
        spiResult = chip.read(address);
        if (!(word & SPI_WRITES)) return;
        const bool wasOn = chip.isOn();
        const int gainIndex = chip.rxGainIndex(2);
        chip.write(address, word >> 8 & 0xFF);
        if (isStreaming() && wasOn && !chip.isOn()) bench.log("the chip stopped both directions");
        if (isStreaming() && gainIndex != chip.rxGainIndex(2))
            bench.log("rx gain " + std::to_string(chip.rxGainIndex(2)));
        if (!wasOn && chip.isOn()) {
            // The synthesiser's fraction misses a round rate by a little, and two ends must count samples alike.
            const Tick ticks = ticksAt(now);
            clockHz = 1e3 * std::round(chip.clockHz() / 1e3);
            setTicks(ticks);
        }
    }

    uint64_t writeRadio(Radio &radio, unsigned address, uint32_t value) {
        radio.registers[address] = value;
        if (address == RX_TIME_LOW) obeyStreamCommand(radio);
        if (address != READBACK) return 0;
        switch (value) {
        case TEST_WORD: return radio.registers[TEST];
        case TIME_NOW: return ticksAt(now);
        case TIME_OF_PULSE: return ticksAt(std::floor(now));
        default: return uint64_t(radio.registers[CODEC_IDLE]) << 32 | radio.registers[CODEC_IDLE];
        }
    }

    // issue_stream_command in cores/rx_vita_core_3000.cpp. A command whose time has passed starts nothing.
    void obeyStreamCommand(Radio &radio) {
        const uint32_t command = radio.registers[RX_COMMAND];
        radio.rxNext =
            command & AT_ONCE ? ticksAt(now) : Tick(radio.registers[RX_TIME_HIGH]) << 32 | radio.registers[RX_TIME_LOW];
        radio.isReceiving = !(command & STOP);
        if (radio.isReceiving && radio.rxNext < ticksAt(now)) stopReceiving(radio, LATE_COMMAND);
        if (radio.isReceiving && &radio == radios) bench.log("started");
    }

    void stopReceiving(Radio &radio, RxError error) {
        radio.isReceiving = false;
        in[DATA_IN].send(context(radio.sequence, radio.registers[RX_STREAM], radio.rxNext, error));
        if (&radio == radios) bench.log(error == OVERFLOW ? "overflow" : "late command");
    }

    // b200/b200_impl.cpp wires radio 0 to the chip's second chain.
    Chain chain(size_t number, bool isTx) const {
        const double mixerHz = int32_t(radios[number].registers[isTx ? TX_FREQUENCY : RX_FREQUENCY]) * clockHz / 0x1p32;
        if (isTx) return {number, chip.oscillatorHz(true) + mixerHz, MOST_POWER_DBM - chip.txAttenuationDb(2 - number)};
        return {number, chip.isOn() ? chip.oscillatorHz(false) - mixerHz : -1e9,
                ad9361FullScaleDbm(chip.rxGainIndex(2 - number))};
    }

    // Returns whether one was due.
    bool receivePacket(size_t number) {
        Radio &radio = radios[number];
        if (!radio.isReceiving || radio.packetEnd() > ticksAt(now)) return false;
        if (bench.strikes("silent_at") || bench.hasCome("deaf_at"))
            return radios[0].isReceiving = radios[1].isReceiving = false;
        const double everyS = bench.number("overflow_every");
        if (bench.strikes("overflow_at") || (everyS && bench.streamedS > everyS * (1 + forcedOverflows))) {
            forcedOverflows++;
            delaysRestart = bench.number("late_restart");
            for (Radio &each : radios) {
                if (each.isReceiving) stopReceiving(each, OVERFLOW);
            }
            return false;
        }
        if (in[DATA_IN].held.size() >= RX_MEMORY_PACKETS) {
            stopReceiving(radio, OVERFLOW);
            return false;
        }
        const size_t count = radio.registers[RX_PACKET_SAMPLES];
        const Tick step = radio.ticksPerSample(RX_DECIMATION);
        Packet packet = chdr(0, radio.sequence++, radio.registers[RX_STREAM], radio.rxNext, 4 * count);
        const Wire<int16_t> wire{reinterpret_cast<int16_t *>(&packet[16]), count, 2, 32767, true};
        frontEnd.receive(chain(number, false), clockHz / step, (radio.rxNext - tickOffset) / step, wire);
        in[DATA_IN].send(std::move(packet));
        radio.rxNext = radio.packetEnd();
        if (number == 0 || !radios[0].isReceiving) bench.streamedS += count * step / clockHz;
        return true;
    }

    // cores/tx_vita_core_3000.cpp sets the policy "next packet": each late packet is dropped, with an event.
    double transmit(uint32_t stream, Tick time, bool endsBurst, Wire<const int16_t> wire) {
        const size_t number = stream == RADIO_1_TX;
        Radio &radio = radios[number];
        const auto report = [&](TxEvent event, Tick at) {
            answers.emplace(timeOf(at), context(0, stream << 16, at, event));
        };
        if (radio.isInBurst && radio.txEnd < ticksAt(now)) {
            report(UNDERFLOW, ticksAt(now));
            radio.isInBurst = false;
        }
        if (!radio.isInBurst && time < std::max(ticksAt(now), radio.txEnd)) {
            report(TIME_ERROR, std::max(ticksAt(now), radio.txEnd));
            return now;
        }
        const Tick start = radio.isInBurst ? radio.txEnd : time, step = radio.ticksPerSample(TX_INTERPOLATION);
        frontEnd.transmit(chain(number, true), (start - tickOffset) / step, wire);
        radio.txEnd = start + Tick(wire.count) * step;
        radio.isInBurst = !endsBurst;
        if (endsBurst) report(BURST_ACKNOWLEDGED, radio.txEnd);
        if (endsBurst && number == 0 && bench.hasCome("deaf_at")) bench.log("sent while deaf");
        return timeOf(start - TX_MEMORY_SAMPLES * step);
    }

    State state = RUNNING;
    Ad9361 chip;
    Radio radios[2];
    uint32_t core[256] = {}, spiResult = 0;
    double clockHz = 16e6, lastAnswerAt = 0;
    // The device's time is the host's, in ticks, plus this.
    Tick tickOffset = 0;
    // Packets for the control endpoint, by the time at which they are sent.
    std::multimap<double, Packet> answers;
    int forcedOverflows = 0;
    bool delaysRestart = false;
};

} // namespace tonefill
