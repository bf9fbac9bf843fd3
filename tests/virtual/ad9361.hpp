// The AD9361's registers, as far as UHD needs them. Read from UHD 4.3's usrp/common/ad9361_driver/ad9361_device.cpp.
//
// Every calibration is done at once, and every synthesiser locks.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace tonefill {

class Ad9361 {
public:
    void write(unsigned address, uint8_t value) { registers[address] = value; }

    uint8_t read(unsigned address) const {
        switch (address) {
        case PRODUCT_ID: return 0x08;
        case STATE: return isOn() ? STATE_FDD : registers[ENSM_CONFIG] & (TO_ALERT | FORCE_ALERT) ? STATE_ALERT : 0;
        case CALIBRATION_CONTROL: return 0;
        case BBPLL_STATUS:
        case RX_CHARGE_PUMP_STATUS:
        case TX_CHARGE_PUMP_STATUS: return 0x80;
        case RX_VCO_LOCK:
        case TX_VCO_LOCK:
        case TEMPERATURE_STATUS: return 0x02;
        // Results of the receive filter's calibration, which _setup_adc divides by.
        case RX_FILTER_C3_HIGH:
        case RX_FILTER_C3_LOW: return 20;
        case RX_FILTER_R2346: return 1;
        default: return registers[address];
        }
    }

    // _tune_helper leaves the state FDD while it moves a synthesiser, which stops both directions.
    bool isOn() const { return registers[ENSM_CONFIG] & FORCE_TX_ON; }

    // The rate of the data port: _tune_bbvco's synthesiser, over the decimation that _setup_rates chose.
    double clockHz() const {
        const uint8_t *fraction = &registers[BBPLL_FRACTION], filters = registers[RX_FILTERS];
        const double multiple =
            registers[BBPLL_INTEGER] + (fraction[0] << 16 | fraction[1] << 8 | fraction[2]) / 2088960.0;
        const int halfBands = ((filters >> 4 & 3) + 1) * ((filters >> 3 & 1) + 1) * ((filters >> 2 & 1) + 1);
        const int fir = (filters & 3) == 3 ? 4 : std::max(1, filters & 3);
        return REFERENCE_HZ * multiple / (1 << (registers[BBPLL_DIVIDER] & 7)) / (halfBands * fir);
    }

    // _tune_helper.
    double oscillatorHz(bool isTx) const {
        const uint8_t *word = &registers[isTx ? TX_SYNTHESISER : RX_SYNTHESISER];
        const double multiple = ((word[1] & 7) << 8 | word[0]) + (word[4] << 16 | word[3] << 8 | word[2]) / 8388593.0;
        return 2 * REFERENCE_HZ * multiple / (2 << (registers[VCO_DIVIDERS] >> (isTx ? 4 : 0) & 15));
    }

    // set_gain. The chains are 1 and 2.
    int rxGainIndex(int chain) const { return registers[chain == 1 ? RX1_GAIN : RX2_GAIN]; }
    double txAttenuationDb(int chain) const {
        const uint8_t *quarters = &registers[chain == 1 ? TX1_ATTENUATION : TX2_ATTENUATION];
        return (quarters[0] | (quarters[1] & 1) << 8) / 4.0;
    }

private:
    enum Address {
        RX_FILTERS = 0x003,
        VCO_DIVIDERS = 0x005,
        BBPLL_DIVIDER = 0x00A,
        TEMPERATURE_STATUS = 0x00C,
        ENSM_CONFIG = 0x014,
        CALIBRATION_CONTROL = 0x016,
        STATE = 0x017,
        PRODUCT_ID = 0x037,
        BBPLL_FRACTION = 0x041,
        BBPLL_INTEGER = 0x044,
        BBPLL_STATUS = 0x05E,
        TX1_ATTENUATION = 0x073,
        TX2_ATTENUATION = 0x075,
        RX1_GAIN = 0x109,
        RX2_GAIN = 0x10C,
        RX_FILTER_R2346 = 0x1E6,
        RX_FILTER_C3_HIGH = 0x1EB,
        RX_FILTER_C3_LOW = 0x1EC,
        RX_SYNTHESISER = 0x231,
        RX_CHARGE_PUMP_STATUS = 0x244,
        RX_VCO_LOCK = 0x247,
        TX_SYNTHESISER = 0x271,
        TX_CHARGE_PUMP_STATUS = 0x284,
        TX_VCO_LOCK = 0x287,
    };
    enum EnsmConfig { TO_ALERT = 0x01, FORCE_ALERT = 0x04, FORCE_TX_ON = 0x20 };
    enum State { STATE_ALERT = 5, STATE_FDD = 10 };
    static constexpr double REFERENCE_HZ = 40e6;

    uint8_t registers[1024] = {};
};

} // namespace tonefill
