//! What a radio needs of its host, and what to do where the host lacks it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::{Access, access};
use serde::Serialize;

use super::Arguments;

pub const GET_UHD_IMAGES: &str = "UHD finds no B200 or B210 without its firmware images: run \
                                  `sudo apt install uhd-host && sudo uhd_images_downloader -t b2xx`";
pub const NO_RADIO: &str = "No radio was found. Check its cable and power, and that its driver is installed with all \
                            that docs/radios.md lists for it.";
const UHD_FIRMWARE: &str = "usrp_b200_fw.hex";

/// Radios on USB: vendor and product, name, drivers, and the Debian package with their udev rules.
const USB_RADIOS: [(&str, &str, &str, &str); 9] = [
    ("2500:0020", "USRP B200 or B210", "uhd", "uhd-host"),
    ("2500:0021", "USRP B200mini", "uhd", "uhd-host"),
    ("2500:0022", "USRP B205mini", "uhd", "uhd-host"),
    ("3923:7813", "NI USRP-2900", "uhd", "uhd-host"),
    ("3923:7814", "NI USRP-2901", "uhd", "uhd-host"),
    ("1d50:6108", "LimeSDR-USB", "lime limesuiteng", "limesuite-udev"),
    ("0403:601f", "LimeSDR Mini", "lime limesuiteng", "limesuite-udev"),
    ("2cf0:5250", "bladeRF 2.0", "bladerf", "libbladerf2"),
    ("0456:b673", "ADALM-Pluto", "plutosdr", "libiio0"),
];

/// The SoapySDR that this process has loaded.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Library {
    pub version: String,
    pub drivers: Vec<String>,
    /// The version of each module's file, and why any was not loaded.
    pub modules: BTreeMap<String, String>,
    pub load_errors: Vec<String>,
}

pub struct UsbRadio {
    pub name: &'static str,
    drivers: &'static str,
    /// What to do, if this user may not open it.
    pub refusal: Option<String>,
}

impl UsbRadio {
    pub fn suits(&self, driver: &str) -> bool {
        self.drivers.split(' ').any(|it| it == driver)
    }
}

pub fn usb_radios() -> Vec<UsbRadio> {
    usb_radios_under(Path::new("/"))
}

fn usb_radios_under(root: &Path) -> Vec<UsbRadio> {
    let radio = |folder: PathBuf| {
        let read = |name: &str| fs::read_to_string(folder.join(name)).ok().map(|text| text.trim().to_owned());
        let identity = format!("{}:{}", read("idVendor")?, read("idProduct")?);
        let &(_, name, drivers, rules) = USB_RADIOS.iter().find(|(known, ..)| *known == identity)?;
        let node = root.join(format!("dev/bus/usb/{:0>3}/{:0>3}", read("busnum")?, read("devnum")?));
        let refusal = access(&node, Access::READ_OK | Access::WRITE_OK).err().map(|cause| {
            format!(
                "A {name} is plugged in, but {} cannot be opened: {cause}. Run `sudo apt install {rules}` for its \
                 udev rules and plug it in again; a container must also be given that device",
                node.display()
            )
        });
        Some(UsbRadio { name, drivers, refusal })
    };
    let devices = fs::read_dir(root.join("sys/bus/usb/devices")).into_iter().flatten().flatten();
    devices.filter_map(|entry| radio(entry.path())).collect()
}

/// The folder that holds a B210's firmware, of those in which UHD usually looks.
pub fn uhd_images() -> Option<PathBuf> {
    let named = std::env::var_os("UHD_IMAGES_DIR").unwrap_or_default();
    let prefixes = [std::env::var_os("CONDA_PREFIX"), Some("/usr".into()), Some("/usr/local".into())];
    let usual = prefixes.into_iter().flatten().map(|prefix| Path::new(&prefix).join("share/uhd/images"));
    std::env::split_paths(&named).chain(usual).find(|folder| folder.join(UHD_FIRMWARE).is_file())
}

pub fn how_to_install(driver: &str) -> String {
    match driver {
        "uhd" => "on Debian or Ubuntu, `sudo apt install soapysdr-module-uhd uhd-host`".into(),
        "lime" => "on Debian or Ubuntu, `sudo apt install soapysdr-module-lms7 limesuite-udev`".into(),
        "remote" | "bladerf" => format!("on Debian or Ubuntu, `sudo apt install soapysdr-module-{driver}`"),
        "plutosdr" => "build SoapyPlutoSDR, as docs/radios.md describes".into(),
        "limesuiteng" => "build LimeSuiteNG, as docs/radios.md describes".into(),
        _ => "on Debian or Ubuntu, `sudo apt install soapysdr-module-all` has most".into(),
    }
}

/// What to do about a radio whose driver is there, but does not open it.
pub(super) fn why_not_opened(arguments: &Arguments) -> String {
    if driver_missed_an_image() {
        return GET_UHD_IMAGES.into();
    }
    let driver = arguments.get("driver").unwrap_or_default();
    let plugged_in = usb_radios().into_iter().find(|radio| radio.suits(driver));
    let advice = match plugged_in {
        _ if arguments.is_networked() => "Check that the radio is on, that its address answers a ping, and that no \
                                          firewall drops its packets. `tonefill devices` lists what answers"
            .into(),
        Some(UsbRadio { refusal: Some(refusal), .. }) => refusal,
        Some(UsbRadio { name, .. }) => format!("A {name} is plugged in: check that no other program has it open"),
        None => "Check that the radio is plugged in, that no other program has it open, and that you may use its USB \
                 or network port. `tonefill devices` lists what is attached"
            .into(),
    };
    let lacks_images = arguments.may_name_a_b200() && uhd_images().is_none();
    if lacks_images { format!("{advice}. Also, {GET_UHD_IMAGES}") } else { advice }
}

static DRIVER_MISSED_AN_IMAGE: AtomicBool = AtomicBool::new(false);

pub fn driver_missed_an_image() -> bool {
    DRIVER_MISSED_AN_IMAGE.load(Relaxed)
}

/// UHD tells of missing firmware only in its log, and then finds no device.
pub(super) fn note_driver_message(line: &str) {
    DRIVER_MISSED_AN_IMAGE.fetch_or(line.contains("find path for image"), Relaxed);
}

#[test]
fn a_radio_on_usb_is_known_by_its_numbers_and_needs_its_node() {
    let root = tempfile::tempdir().unwrap();
    for (port, values) in [("1-1", "2500 0020 1 4"), ("2-1", "1d50 6108 2 17"), ("2-2", "046d c077 2 3")] {
        let folder = root.path().join("sys/bus/usb/devices").join(port);
        fs::create_dir_all(&folder).unwrap();
        for (name, value) in ["idVendor", "idProduct", "busnum", "devnum"].into_iter().zip(values.split(' ')) {
            fs::write(folder.join(name), format!("{value}\n")).unwrap();
        }
    }
    fs::create_dir_all(root.path().join("dev/bus/usb/001")).unwrap();
    fs::write(root.path().join("dev/bus/usb/001/004"), "").unwrap();

    let radios = usb_radios_under(root.path());
    let refusal = |driver| radios.iter().find(|radio| radio.suits(driver)).unwrap().refusal.clone();
    assert_eq!((radios.len(), refusal("uhd")), (2, None));
    assert!(refusal("limesuiteng").is_some_and(|it| it.contains("usb/002/017") && it.contains("limesuite-udev")));
}
