//! Works out the SNR of each cell for those who watch the link.

use crate::link::adaptation::SinrPredictor;
use crate::link::settings::Design;
use crate::loading::Loading;
use crate::mimo::Forecast;
use crate::phy::ChannelEstimate;

pub struct Describer {
    predictor: SinrPredictor,
    forecast: Forecast,
}

impl Describer {
    pub fn new(design: Design) -> Self {
        let mut predictor = SinrPredictor::new(design);
        predictor.first_layer_margin_db = 0.0;
        Self { forecast: Forecast::new(predictor.lanes.blocks, design.phy.rx_antennas), predictor }
    }

    /// The SNR of each cell of `loading` on `channel`, were its power spread evenly.
    pub fn even_snrs(&mut self, loading: &Loading, channel: &ChannelEstimate) -> &[f32] {
        channel.recollect(channel.centre_symbol, &mut self.forecast);
        self.predictor.set_precoder(loading);
        self.predictor.set_channel(&self.forecast);
        self.predictor.snrs_for_powers(std::iter::repeat((loading.spatial.layers as f32).recip()), 1.0)
    }
}
