//! Text as people save it and type it: encodings, numbers with units, and misspelt words.

mod encoding;
mod number;
mod spelling;

pub use encoding::{decode, read};
pub use number::{Unit, number};
pub use spelling::{choice, nearest, one_line, printable, quoted};
