//! A named profile, and the numbers that a flowgraph gives in place of its own.

use crate::phy::{Profile, ProfileName};

#[derive(Clone, Debug)]
pub struct TonePlan {
    pub profile: ProfileName,
    pub fft_size: Option<usize>,
    pub prefix_samples: Option<usize>,
    pub data_tones: Option<usize>,
    pub pilots: Option<usize>,
    pub tones_off: Vec<i32>,
}

impl Default for TonePlan {
    fn default() -> Self {
        Self {
            profile: ProfileName::Wide256,
            fft_size: None,
            prefix_samples: None,
            data_tones: None,
            pilots: None,
            tones_off: Vec::new(),
        }
    }
}

impl TonePlan {
    /// The keys that reshape a profile.
    pub const KEYS: [&str; 4] = ["phy.fft_size", "phy.prefix_samples", "phy.data_tones", "phy.pilots"];

    /// The profile with every tone still on.
    pub fn full_profile(&self) -> Result<Profile, String> {
        let named = Profile::named(self.profile);
        let (named_data, named_pilots) = (named.data_tones().len(), named.pilot_tones().len());
        let fft_size = self.fft_size.unwrap_or(named.fft_size());
        let prefix_samples = self.prefix_samples.unwrap_or(named.prefix_samples().min(fft_size / 2));
        let pilots = self.pilots.unwrap_or(named_pilots);
        let used_tones = (named_data + named_pilots) * fft_size / named.fft_size();
        let data_tones = self.data_tones.unwrap_or(used_tones - pilots);
        // Numbers that only repeat the profile's must not move its tones, or the two ends would differ.
        if [fft_size, prefix_samples, data_tones, pilots]
            == [named.fft_size(), named.prefix_samples(), named_data, named_pilots]
        {
            return Ok(named);
        }
        Profile::custom(fft_size, prefix_samples, data_tones, pilots)
    }
}
