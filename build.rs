//! Compiles our own SoapySDR devices into the program, so that they need no plugin path, and what guards it from drivers.

fn main() {
    println!("cargo::rerun-if-changed=soapy");
    #[cfg(feature = "soapy")]
    compile_devices();
}

#[cfg(feature = "soapy")]
fn compile_devices() {
    // The soapysdr crate links the library, from either of these two places.
    println!("cargo::rerun-if-env-changed=SOAPY_SDR_ROOT");
    let headers = match std::env::var_os("SOAPY_SDR_ROOT") {
        Some(roots) => std::env::split_paths(&roots).map(|root| root.join("include")).collect(),
        None => {
            let library = pkg_config::Config::new().cargo_metadata(false).probe("SoapySDR");
            library.expect("the feature `soapy` needs SoapySDR: sudo apt install libsoapysdr-dev").include_paths
        }
    };
    cc::Build::new()
        .cpp(true)
        .std("c++17")
        .includes(headers)
        .files(["soapy/devices.cpp", "soapy/runtime.cpp"])
        // The devices register themselves at start-up. Nothing calls them, so the linker would drop them.
        .link_lib_modifier("+whole-archive")
        .compile("tonefill_devices");
}
