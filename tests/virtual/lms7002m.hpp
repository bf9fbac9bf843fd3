// The LMS7002M's registers, as far as LimeSuite needs them. Read from LimeSuite 22.09's src/lms7002m/LMS7002M.cpp.
//
// The fields' names, places and first values are those of LimeSuite's own header. The calibrations that its
// microcontroller runs are answered with success, and change nothing.
#pragma once

#include <lime/LMS7002M_parameters.h>

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace tonefill {

class Lms7002m {
public:
    static constexpr double REFERENCE_HZ = 30.72e6;

    Lms7002m() {
        // scripts/virtual-radio lists the header's fields in this file.
        for (const LMS7Parameter *field : {
#include "lms7002m_fields.inc"
             }) {
            for (auto &bank : banks) bank[field->address] |= field->defaultValue << field->lsb;
        }
    }

    // The field MAC chooses among two banks for all addresses from FIRST_BANKED: the channels, or the two synthesisers.
    void write(unsigned address, uint16_t value) {
        const unsigned chosen = address < FIRST_BANKED ? 1 : get(LMS7_MAC);
        if (chosen & 1) banks[0][address] = value;
        if (chosen & 2) banks[1][address] = value;
    }

    uint16_t read(unsigned address) const {
        const size_t bank = address >= FIRST_BANKED && get(LMS7_MAC) == 2;
        if (address == LMS7_VCO_CMPHO.address) return withComparators(bank, LMS7_VCO_CMPLO, get(LMS7_CSW_VCO, bank));
        if (address == LMS7_VCO_CMPHO_CGEN.address)
            return withComparators(bank, LMS7_VCO_CMPLO_CGEN, get(LMS7_CSW_VCO_CGEN));
        // src/lms7002m_mcu/MCU_BD.cpp: a procedure's result is 0, and procedure 255 gives the program's number.
        if (address == MCU_RESULT) return banks[0][MCU_PROCEDURE] == 255 ? CALIBRATION_PROGRAM : 0;
        if (address == MCU_STATUS) return MCU_EMPTY_AND_PROGRAMMED;
        // src/lms7002m/LMS7002M_gainCalibrations.cpp raises the IAMP's gain until this reading is high enough.
        if (address == RSSI_HIGH) return 350 * get(LMS7_CG_IAMP_TBB, bank);
        return banks[bank][address];
    }

    // GetFrequencyCGEN, GetReferenceClk_TSP and GetSampleRate.
    double sampleRateHz() const { return processorHz(false) / halfBands(get(LMS7_HBD_OVR_RXTSP)); }

    // GetFrequencySX, and SetNCOFreq in src/API/lms7_device.cpp. On one frequency, both directions use the TX
    // synthesiser.
    double carrierHz(size_t channel, bool isTx) const {
        const size_t sx = isTx || !get(LMS7_PD_LOCH_T2RBUF, 1);
        const double multiple =
            get(LMS7_INT_SDM, sx) + 4 + (get(LMS7_FRAC_SDM_MSB, sx) << 16 | get(LMS7_FRAC_SDM_LSB, sx)) / 0x1p20;
        const double oscillatorHz =
            REFERENCE_HZ * multiple * (get(LMS7_EN_DIV2_DIVPROG, sx) + 1) / (2 << get(LMS7_DIV_LOCH, sx));
        if (get(isTx ? LMS7_CMIX_BYP_TXTSP : LMS7_CMIX_BYP_RXTSP, channel)) return oscillatorHz;
        const uint16_t *word = &banks[channel][isTx ? TX_NCO_WORD : RX_NCO_WORD];
        const double mixerHz = (uint32_t(word[0]) << 16 | word[1]) / 0x1p32 * processorHz(isTx);
        const bool turnsDown = get(isTx ? LMS7_CMIX_SC_TXTSP : LMS7_CMIX_SC_RXTSP, channel);
        return oscillatorHz + (turnsDown == isTx ? -mixerHz : mixerHz);
    }

    // GetRFELNA_dB, GetRFETIA_dB and GetRBBPGA_dB: from -12 to 61 dB.
    double rxGainDb(size_t channel) const {
        const int lna = get(LMS7_G_LNA_RFE, channel), tia = get(LMS7_G_TIA_RFE, channel);
        return (lna >= 9 ? 15 + lna : 3 * (lna - 1)) +
               (tia == 3   ? 12
                : tia == 2 ? 9
                           : 0) +
               get(LMS7_G_PGA_RBB, channel) - 12;
    }

    // GetTRFPAD_dB, from 0 to 52 dB, and GetTBBIAMP_dB.
    double txGainDb(size_t channel) const {
        const int loss = get(LMS7_LOSS_LIN_TXPAD_TRF, channel);
        const double iampDb = 20 * std::log10(std::max(1, get(LMS7_CG_IAMP_TBB, channel)) / CALIBRATED_IAMP);
        return 52 - (loss > 10 ? 2 * loss - 10 : loss) + iampDb;
    }

private:
    enum Address {
        MCU_PROCEDURE = 0x0000,
        MCU_RESULT = 0x0001,
        MCU_STATUS = 0x0003,
        FIRST_BANKED = 0x0100,
        TX_NCO_WORD = 0x0242,
        RSSI_HIGH = 0x040F,
        RX_NCO_WORD = 0x0442
    };
    static constexpr uint16_t CALIBRATION_PROGRAM = 5, MCU_EMPTY_AND_PROGRAMMED = 0x41;
    // Where the calibration of its gain ends, with the reading above.
    static constexpr double CALIBRATED_IAMP = 23;

    int get(const LMS7Parameter &field, size_t bank = 0) const {
        return banks[bank][field.address] >> field.lsb & ((2 << (field.msb - field.lsb)) - 1);
    }

    // TuneVCO searches for the capacitors at which the comparators read 2, for lock. They read 0 under it and 3 over
    // it.
    uint16_t withComparators(size_t bank, const LMS7Parameter &lower, int capacitors) const {
        const int reading = capacitors < 100 ? 0 : capacitors <= 110 ? 2 : 3;
        return (banks[bank][lower.address] & ~(3 << lower.lsb)) | reading << lower.lsb;
    }

    static int halfBands(int field) { return field == 7 ? 1 : 2 << field; }

    double processorHz(bool isTx) const {
        const double multiple =
            get(LMS7_INT_SDM_CGEN) + 1 + (get(LMS7_FRAC_SDM_CGEN_MSB) << 16 | get(LMS7_FRAC_SDM_CGEN_LSB)) / 0x1p20;
        const double highHz = REFERENCE_HZ / 2 * multiple / (get(LMS7_DIV_OUTCH_CGEN) + 1);
        const double lowHz = highHz / (1 << get(LMS7_CLKH_OV_CLKL_CGEN));
        return (isTx == bool(get(LMS7_EN_ADCCLKH_CLKGN)) ? highHz : lowHz) / (isTx ? 1 : 4);
    }

    uint16_t banks[2][0x800] = {};
};

} // namespace tonefill
