//! Hands the bodies of the property tests to libFuzzer.

#[path = "../tests/properties/targets/mod.rs"]
pub mod targets;

use std::path::Path;

#[macro_export]
macro_rules! target {
    ($name:ident) => {
        libfuzzer_sys::fuzz_target!(
            init: $crate::start_corpus(stringify!($name), $crate::targets::$name::examples()),
            |input: &[u8]| $crate::targets::$name::run(input)
        );
    };
}

/// Puts a target's examples where `cargo fuzz run` looks for them.
pub fn start_corpus(target: &str, examples: Vec<Vec<u8>>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    std::fs::create_dir_all(&folder).unwrap();
    for (index, example) in examples.iter().enumerate() {
        std::fs::write(folder.join(format!("example-{index}")), example).unwrap();
    }
}
