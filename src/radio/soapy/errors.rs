//! A driver's errors, in words for the user.

use crate::base::Error;

/// Words a driver's error from an attempt to `action`.
pub fn failed(action: &str) -> impl Fn(soapysdr::Error) -> Error {
    move |cause| Error::Failed(format!("the radio could not {action}: {}", describe(&cause)))
}

/// For a call that moved no samples, and gave no cause.
pub fn timeout() -> soapysdr::Error {
    soapysdr::Error { code: soapysdr::ErrorCode::Timeout, message: String::new() }
}

/// On one line, though a driver's words may not be.
pub fn describe(cause: &soapysdr::Error) -> String {
    let words: Vec<_> = cause.message.split_whitespace().collect();
    if words.is_empty() { format!("{:?}", cause.code) } else { words.join(" ") }
}
