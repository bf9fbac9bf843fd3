//! Cuts the text of a table into rows and cells, whatever separates them.

use super::cell::is_number;

/// Far more than the most gains that can be loaded, with room for titles.
const MAX_ROWS: usize = 1 << 17;
const MAX_CELLS: usize = 1 << 21;

/// A row that is not empty, less its empty cells at the end.
pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn has_number(&self) -> bool {
        self.cells.iter().any(|cell| is_number(cell))
    }

    pub fn columns_where(&self, test: impl Fn(&str) -> bool) -> Vec<usize> {
        (0..self.cells.len()).filter(|&column| test(&self.cells[column].to_lowercase())).collect()
    }
}

/// Columns with spaces between, as `numpy.savetxt` writes them. A title is left in one piece.
pub fn spaces_to_tabs(text: &str) -> String {
    let numbers = |line: &str| line.split_ascii_whitespace().filter(|word| word.parse::<f64>().is_ok()).count();
    let last = last_data_line(text);
    let columns = last.split_ascii_whitespace().count();
    if columns < 2 || numbers(last) < columns || last.contains('\t') {
        return text.into();
    }
    let convert = |line: &str| {
        let words: Vec<&str> = line.trim_start_matches('#').split_ascii_whitespace().collect();
        let is_heading = words.len() == columns && numbers(line) == 0;
        let is_data = numbers(line) == words.len() && !line.starts_with('#');
        let mark = if line.starts_with('#') { "#" } else { "" };
        if is_heading || is_data { format!("{mark}{}\n", words.join("\t")) } else { format!("{line}\n") }
    };
    text.lines().map(convert).collect()
}

pub fn delimiter(text: &str) -> u8 {
    let last = last_data_line(text);
    let unquoted: String = last.split('"').step_by(2).collect();
    [b'\t', b';', b'|'].into_iter().find(|&mark| unquoted.contains(char::from(mark))).unwrap_or(b',')
}

/// The rows, and the lines that hold nothing but `""`.
pub fn split(text: &str, delimiter: u8) -> Result<(Vec<Row>, Vec<u64>), String> {
    if text.bytes().filter(|&byte| byte == delimiter).count() > MAX_CELLS {
        return Err(format!("it has more than the limit of {MAX_CELLS} cells"));
    }
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter);
    let (mut rows, mut quoted_blanks) = (Vec::new(), Vec::new());
    for record in builder.from_reader(text.as_bytes()).records() {
        let record = record.map_err(|cause| cause.to_string())?;
        let mut cells: Vec<String> = record.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        // The reader places a record before the blank lines that it skipped to reach it.
        let line = record.position().map_or(0, |position| {
            let blank_lines = text.as_bytes()[position.byte() as usize..].iter().take_while(|&&byte| byte == b'\n');
            position.line() + blank_lines.count() as u64
        });
        quoted_blanks.extend((record.len() == 1 && record[0].is_empty()).then_some(line));
        let is_comment = |first: &String| first.starts_with('#') && !first.starts_with("#N/A") && !first.ends_with('!');
        // A header may be written as a comment, as NumPy does.
        if cells.first().is_some_and(|first| !is_comment(first) || !rows.last().is_some_and(Row::has_number)) {
            rows.push(Row { line, cells });
        }
        if rows.len() + quoted_blanks.len() > MAX_ROWS {
            return Err(format!("it has more than the limit of {MAX_ROWS} rows"));
        }
    }
    Ok((rows, quoted_blanks))
}

pub fn counts_rows(data: &[Row], column: usize) -> bool {
    let number = |row: &Row| row.cell(column).parse::<f64>().ok().filter(|number| number.fract() == 0.0);
    let follows = |pair: &[Row]| number(&pair[0]).is_some_and(|before| number(&pair[1]) == Some(before + 1.0));
    data.len() > 1 && data.windows(2).all(follows)
}

/// The columns are judged by the last line of data, since a title may hold anything.
fn last_data_line(text: &str) -> &str {
    let mut lines = text.lines().rev().map(str::trim).filter(|line| !line.starts_with('#'));
    lines.find(|line| line.contains(|letter: char| letter.is_ascii_digit())).unwrap_or_default()
}
