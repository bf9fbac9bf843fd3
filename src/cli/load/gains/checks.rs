//! Refuses a column that could be misread as gains.

use super::cell::is_number;
use super::rows::{Row, counts_rows};
use crate::base::text::quoted;

pub fn check_header(header: &Row, data: &[Row], column: usize) -> Result<(), String> {
    let heading = header.cell(column);
    if heading.split(|letter: char| !letter.is_alphabetic()).any(|word| word.eq_ignore_ascii_case("db")) {
        return Err(format!("line {}: {} is in dB, but gains must be linear", header.line, quoted(heading)));
    }
    let width = header.cells.len();
    match data.iter().find(|row| row.cells.len() > width).filter(|_| width > 1 || heading.eq_ignore_ascii_case("gain"))
    {
        Some(row) => Err(format!(
            "line {}: {} cells under {width} headings are ambiguous: is a decimal comma not quoted?",
            row.line,
            row.cells.len()
        )),
        None => Ok(()),
    }
}

/// Where some numbers have only a comma and others only a point, one of the marks may group thousands.
pub fn check_decimal_marks(data: &[Row], column: usize) -> Result<(), String> {
    let decimal_mark = |row: &Row| row.cell(column).chars().rfind(|letter| matches!(letter, ',' | '.'));
    let first_with = |mark| data.iter().find(|row| decimal_mark(row) == Some(mark));
    let (Some(comma), Some(point)) = (first_with(','), first_with('.')) else { return Ok(()) };
    Err(format!(
        "line {} has {} and line {} has {}, so it is ambiguous which mark is the decimal one",
        comma.line,
        quoted(comma.cell(column)),
        point.line,
        quoted(point.cell(column))
    ))
}

/// `1,040` may be about one or about a thousand. Another number with the same mark may tell, and so may semicolons.
pub fn check_thousands(data: &[Row], column: usize, delimiter: u8) -> Result<(), String> {
    // Semicolons come with decimal commas, so there the point is the mark in doubt.
    let mark = if delimiter == b';' { '.' } else { ',' };
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let could_group = |row: &&Row| {
        row.cell(column).split_once(mark).is_some_and(|(high, low)| {
            (1..=3).contains(&high.len())
                && !high.starts_with('0')
                && low.len() == 3
                && is_digits(high)
                && is_digits(low)
        })
    };
    let marked = || data.iter().filter(|row| row.cell(column).contains(mark));
    let is_all_marked = marked().count() == data.iter().filter(|row| row.cell(column) != "0").count();
    match marked().next().filter(|_| marked().all(|row| could_group(&row)) && !(mark == '.' && is_all_marked)) {
        Some(row) => Err(format!(
            "line {}: {} is ambiguous, as its mark may be for decimals or for thousands: save the numbers with no \
             mark for thousands, or with another number of decimals",
            row.line,
            quoted(row.cell(column))
        )),
        None => Ok(()),
    }
}

/// A spreadsheet's sum or mean is no gain. Its label gives it away, or its having no number where all other rows do.
pub fn check_summary_rows(data: &[Row], column: usize) -> Result<(), String> {
    const LABELS: [&str; 20] = [
        "total",
        "subtotal",
        "sum",
        "mean",
        "average",
        "avg",
        "median",
        "min",
        "max",
        "minimum",
        "maximum",
        "count",
        "std",
        "stdev",
        "all",
        "summe",
        "gesamt",
        "mittelwert",
        "somme",
        "moyenne",
    ];
    let is_label = |cell: &String| {
        let cell = cell.to_lowercase();
        !cell.contains(|letter: char| letter.is_ascii_digit())
            && cell.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()).count() <= 2
            && cell.split(|letter: char| !letter.is_alphabetic()).any(|word| LABELS.contains(&word))
    };
    let is_numbered = |row: &&Row| is_number(row.cell(0));
    let unnumbered = data.iter().filter(|row| !is_numbered(row));
    let odd = unnumbered.clone().next().filter(|_| column > 0 && 2 * unnumbered.count() < data.len());
    match data
        .iter()
        .find(|row| row.cells.iter().take(column).any(is_label))
        .or(odd)
        .or_else(|| data.last().filter(|row| row.cells.iter().any(is_label) && row.cells.len() > data[0].cells.len()))
    {
        Some(row) => Err(format!(
            "line {}: {} looks like a total or a mean, and not like the gain of a subchannel: delete that row",
            row.line,
            quoted(row.cells.join(" ").trim())
        )),
        None => Ok(()),
    }
}

/// A spreadsheet saves a missing value as an empty row. Skipping it moves the later gains, unless the rows are numbered.
pub fn warn_of_empty_rows(text: &str, data: &[Row]) {
    let among_data = text.lines().zip(1..).take(data[data.len() - 1].line as usize).skip(data[0].line as usize);
    let mut empty = among_data.filter(|(line, _)| line.chars().all(|letter| ",;|\t ".contains(letter)));
    if let Some((_, line)) = empty.next().filter(|_| !counts_rows(data, 0)) {
        tracing::warn!("line {line} is empty, and is skipped. If it stands for a subchannel, write 0 there");
    }
}
