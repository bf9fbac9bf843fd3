//! The part of loading that the library offers.
