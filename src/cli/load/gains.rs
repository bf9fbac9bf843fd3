//! A column of gains, from a CSV file as people and spreadsheets save it.

use crate::base::text::{self, Unit, quoted};

/// Far more than the most gains that can be loaded, with room for titles.
const MAX_ROWS: usize = 1 << 17;
const MAX_CELLS: usize = 1 << 21;

/// A row that is not empty, less its empty cells at the end.
struct Row {
    line: u64,
    cells: Vec<String>,
}

impl Row {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn has_number(&self) -> bool {
        self.cells.iter().any(|cell| is_number(cell))
    }

    fn columns_where(&self, test: impl Fn(&str) -> bool) -> Vec<usize> {
        (0..self.cells.len()).filter(|&column| test(&self.cells[column].to_lowercase())).collect()
    }
}

/// The gains in the column that `wanted` names or numbers, or else in the obvious one.
pub fn parse(text: &str, wanted: Option<&str>) -> Result<Vec<f64>, String> {
    let number = wanted.and_then(|wanted| wanted.parse::<usize>().ok());
    let name = wanted.filter(|_| number.is_none()).map(|name| name.trim().to_lowercase());
    let delimiter = delimiter(text);
    let mut rows = split(text, delimiter)?;
    let first_data = first_data_row(&rows, name.as_deref().unwrap_or("gain")).ok_or("it holds no numbers")?;
    let mut data = rows.split_off(first_data);
    let header = rows.last();
    if delimiter == b',' && number.is_none() {
        rejoin_decimal_commas(header, &mut data)?;
    }
    let column = match number {
        Some(number) => number.checked_sub(1).ok_or("columns are numbered from 1")?,
        None => find_column(header, &data[0], name.as_deref())?,
    };
    if let Some(header) = header {
        check_header(header, &data, column)?;
        if wanted.is_none() && !header.cell(column).to_lowercase().contains("gain") {
            let start = quoted(&header.cells.join(" "));
            tracing::warn!(
                "line {}, {start}, is taken as a heading, and column {} as the gains",
                header.line,
                column + 1
            );
        }
    }
    check_decimal_marks(&data, column)?;
    data.iter().map(|row| gain(row.cell(column)).map_err(|cause| format!("line {}: {cause}", row.line))).collect()
}

/// Judged by the last line of data, since a title may hold anything.
fn delimiter(text: &str) -> u8 {
    let lines = text.lines().rev().map(str::trim).filter(|line| !line.starts_with('#'));
    let last = lines.into_iter().find(|line| line.contains(|letter: char| letter.is_ascii_digit())).unwrap_or_default();
    let unquoted: String = last.split('"').step_by(2).collect();
    [b'\t', b';', b'|'].into_iter().find(|&mark| unquoted.contains(char::from(mark))).unwrap_or(b',')
}

fn split(text: &str, delimiter: u8) -> Result<Vec<Row>, String> {
    if text.bytes().filter(|&byte| byte == delimiter).count() > MAX_CELLS {
        return Err(format!("it has more than the limit of {MAX_CELLS} cells"));
    }
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter);
    let mut rows = Vec::new();
    for record in builder.from_reader(text.as_bytes()).records() {
        let record = record.map_err(|cause| cause.to_string())?;
        let mut cells: Vec<String> = record.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        // The reader places a record before the blank lines that it skipped to reach it.
        let line = record.position().map_or(0, |position| {
            let blank_lines = text.as_bytes()[position.byte() as usize..].iter().take_while(|&&byte| byte == b'\n');
            position.line() + blank_lines.count() as u64
        });
        let is_comment = |first: &String| first.starts_with('#') && !first.starts_with("#N/A") && !first.ends_with('!');
        // A header may be written as a comment, as NumPy does.
        if cells.first().is_some_and(|first| !is_comment(first) || !rows.last().is_some_and(Row::has_number)) {
            rows.push(Row { line, cells });
        }
        if rows.len() > MAX_ROWS {
            return Err(format!("it has more than the limit of {MAX_ROWS} rows"));
        }
    }
    Ok(rows)
}

/// The row after one with the very heading `name`, or else the first with a number.
fn first_data_row(rows: &[Row], name: &str) -> Option<usize> {
    let is_header = |row: &Row| !row.columns_where(|cell| cell == name).is_empty();
    let is_data = |row: &Row| row.has_number() && !row.cell(0).starts_with('#');
    let after_header = rows.iter().position(is_header).map(|header| header + 1);
    after_header.or_else(|| rows.iter().position(is_data)).filter(|&first| first < rows.len())
}

/// One column with decimal commas reads like two columns of whole numbers. Only a header tells them apart.
fn rejoin_decimal_commas(header: Option<&Row>, data: &mut [Row]) -> Result<(), String> {
    let could_be_one =
        |row: &Row| row.cells.len() <= 2 && !row.cell(0).contains('.') && is_number(&row.cells.join("."));
    let Some(split) = data.iter().find(|row| row.cells.len() == 2).filter(|_| data.iter().all(could_be_one)) else {
        return Ok(());
    };
    match header {
        None => Err(format!(
            "line {}: {} is ambiguous, as it may be two columns or one number with a decimal comma: \
             put a header above it, or choose a column with --column",
            split.line,
            quoted(&split.cells.join(","))
        )),
        Some(header) if header.cells.len() == 1 => {
            data.iter_mut().for_each(|row| row.cells = vec![row.cells.join(",")]);
            Ok(())
        }
        Some(_) => Ok(()),
    }
}

fn find_column(header: Option<&Row>, first: &Row, name: Option<&str>) -> Result<usize, String> {
    let headed = |test: &dyn Fn(&str) -> bool| header.map(|row| row.columns_where(test)).unwrap_or_default();
    let mut columns = headed(&|cell| cell == name.unwrap_or("gain"));
    // A title above columns with no header is narrower than they are.
    if columns.is_empty() && header.is_some_and(|header| header.cells.len() >= first.cells.len()) {
        columns = headed(&|cell| cell.contains(name.unwrap_or("gain")));
    }
    if columns.is_empty() && name.is_none() {
        columns = first.columns_where(is_number);
    }
    match (columns.as_slice(), name) {
        (&[column], _) => Ok(column),
        ([], Some(name)) => Err(format!("no column is headed {}", quoted(name))),
        _ => Err(format!(
            "it is ambiguous which of {} columns holds the gains: head just one `gain`, or choose it with --column",
            columns.len()
        )),
    }
}

fn check_header(header: &Row, data: &[Row], column: usize) -> Result<(), String> {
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
fn check_decimal_marks(data: &[Row], column: usize) -> Result<(), String> {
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

/// `cell` with a decimal point, and with nothing between its thousands.
fn plain(cell: &str) -> String {
    let cell = cell.replace(['\u{a0}', '\u{202f}', '\'', '_'], "").replace('−', "-");
    match (cell.rfind(','), cell.rfind('.')) {
        (Some(comma), Some(point)) if comma < point => cell.replace(',', ""),
        (Some(_), _) => cell.replace('.', "").replace(',', "."),
        _ => cell,
    }
}

fn is_number(cell: &str) -> bool {
    plain(cell).parse::<f64>().is_ok()
}

fn gain(cell: &str) -> Result<f64, String> {
    if cell.is_empty() {
        return Err("the gain is missing; write 0 for a subchannel that carries nothing".into());
    }
    match text::number(&if is_number(cell) { plain(cell) } else { cell.to_owned() }, Unit::None)? {
        gain if gain < 0.0 => Err(format!("{} is negative, but a gain is a linear ratio, not dB", quoted(cell))),
        gain => Ok(gain),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_gains() {
        for text in [
            "1.5\n0\n1200.25",
            "gain\n1,5\n0\n1200,25\n",
            "\"1,5\"\n0\n\"1.200,25\"\n",
            "Bench 3; 2nd run, lid on\n\ntone,Gain (linear),\n0,1.5,\n,,\n1,0,\n2,\"1,200.25\",\n",
            "sep=;\nRun;12\ntone;gain\n0;1,5\n1;0\n\n2;1,20025E+03\n;\n",
            "name\tsnr\na\t 1.5\nb\t0\nc\t1200.25\n",
            "# gain\n1.5\n# a null\n0\n1200.25\n",
        ] {
            assert_eq!(parse(text, None), Ok(vec![1.5, 0.0, 1200.25]), "{text}");
        }
    }

    #[test]
    fn a_column_is_chosen_by_name_or_number() {
        assert_eq!(parse("a,b\n1,2\n3,4\n", Some("B")), Ok(vec![2.0, 4.0]));
        assert_eq!(parse("1,2\n3,4\n", Some("1")), Ok(vec![1.0, 3.0]));
    }

    #[test]
    fn a_refusal_names_the_line_and_the_cause() {
        for (text, cause) in [
            ("", "no numbers"),
            ("gain\n", "no numbers"),
            ("1,5\n2,25\n", "line 1: `1,5` is ambiguous"),
            ("a,b\n1.5,2\n", "which of 2 columns"),
            ("gain\nabc\n1\n", "line 2: `abc` is not a number"),
            ("NaN\n1\n", "line 1: `NaN` is not a number"),
            ("1\n#N/A\n", "line 2"),
            ("1\n\n\n-3\n", "line 4: `-3` is negative"),
            ("tone,gain\n0,1\n1,\n", "line 3: the gain is missing"),
            ("tone,gain\n0,1,5\n", "line 2: 3 cells"),
            ("gain_dB\n3\n", "must be linear"),
            ("n;gain\n0;1,500\n1;2.5\n", "which mark"),
        ] {
            let refusal = parse(text, None).unwrap_err();
            assert!(refusal.contains(cause), "{text}: {refusal}");
        }
    }
}
