//! The TOML file that describes a link, checked once and turned into typed settings.
