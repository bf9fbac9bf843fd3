//! Finds the column of gains in a CSV file as people and spreadsheets save it.

mod cell;
mod checks;
mod rows;

use cell::{MISSING, gain, is_number};
use checks::{check_decimal_marks, check_header, check_summary_rows, check_thousands, warn_of_empty_rows};
use rows::{Row, counts_rows, delimiter, spaces_to_tabs, split};

use crate::base::text::quoted;

/// The gains in the column that `wanted` names or numbers, or else in the obvious one.
pub fn parse(text: &str, wanted: Option<&str>) -> Result<Vec<f64>, String> {
    let number = wanted.and_then(|wanted| wanted.parse::<usize>().ok());
    let name = wanted.filter(|_| number.is_none()).map(|name| name.trim().to_lowercase());
    let text = &spaces_to_tabs(text);
    let delimiter = delimiter(text);
    let (mut rows, quoted_blanks) = split(text, delimiter)?;
    let first_data = first_data_row(&rows, name.as_deref().unwrap_or("gain")).ok_or("it holds no numbers")?;
    let is_pandas = first_data == 0 && has_numbered_headings(&rows);
    let mut data = rows.split_off(first_data + usize::from(is_pandas));
    let header = rows.last();
    if delimiter == b',' && number.is_none() {
        rejoin_decimal_commas(header, &mut data)?;
    }
    // Pandas writes `""` for a value that is missing from a lone column.
    let is_blank_data = |&&line: &&u64| header.is_none_or(|header| header.line < line) && data[0].cells.len() == 1;
    if let Some(line) = quoted_blanks.iter().find(is_blank_data) {
        return Err(format!("line {line}: {MISSING}"));
    }
    let column = match number {
        Some(number) => number.checked_sub(1).ok_or("columns are numbered from 1")?,
        None => find_column(header, &data, name.as_deref())?,
    };
    if let Some(header) = header {
        check_header(header, &data, column)?;
        if wanted.is_none() && !header.cell(0).is_empty() && !header.cell(column).to_lowercase().contains("gain") {
            let start = quoted(&header.cells.join(" "));
            tracing::warn!(
                "line {}, {start}, is taken as a heading, and column {} as the gains",
                header.line,
                column + 1
            );
        }
    }
    check_decimal_marks(&data, column)?;
    check_thousands(&data, column, delimiter)?;
    let gains = data.iter().map(|row| gain(row.cell(column)).map_err(|cause| format!("line {}: {cause}", row.line)));
    let gains = gains.collect::<Result<_, _>>()?;
    check_summary_rows(&data, column)?;
    warn_of_empty_rows(text, &data);
    Ok(gains)
}

/// Whether the first row is the 0, 1, 2 with which pandas heads columns that have no names.
fn has_numbered_headings(rows: &[Row]) -> bool {
    let [first, below @ ..] = rows else { return false };
    let has_index = first.cell(0).is_empty() && below.first().is_some_and(|row| !row.cell(0).is_empty());
    let headings = first.cells.iter().skip(has_index.into());
    // Beside an index's empty corner, a spreadsheet may have spelt them again, as 0.0.
    let is_heading = |(cell, number): (&String, u32)| {
        *cell == number.to_string() || has_index && cell.parse() == Ok(f64::from(number))
    };
    if below.is_empty() || !headings.zip(0..).all(is_heading) {
        return false;
    }
    // With no index, only the spelling tells: Python would have written a gain of nothing as 0.0.
    let cells = || below.iter().flat_map(|row| &row.cells);
    let are_floats = cells().all(|cell| cell.contains(['.', 'e']));
    let is_python = are_floats && cells().any(|cell| cell.ends_with(".0") || cell.len() > 16);
    if are_floats && !is_python && !has_index {
        tracing::warn!("line {} is taken as a gain of 0. If it is pandas' heading, save with header=False", first.line);
    }
    has_index || is_python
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

/// Whether a heading is that of a column which says where a gain lies, and not what it is.
fn is_place(heading: &str) -> bool {
    const PLACES: [&str; 13] = [
        "tone",
        "subcarrier",
        "carrier",
        "subchannel",
        "index",
        "idx",
        "bin",
        "layer",
        "frequency",
        "freq",
        "hz",
        "no",
        "number",
    ];
    let heading = heading.to_lowercase();
    let mut words = heading.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()).peekable();
    heading == "unnamed: 0" || words.peek().is_some() && words.all(|word| PLACES.contains(&word.trim_end_matches('s')))
}

fn find_column(header: Option<&Row>, data: &[Row], name: Option<&str>) -> Result<usize, String> {
    let first = &data[0];
    let headed = |test: &dyn Fn(&str) -> bool| header.map(|row| row.columns_where(test)).unwrap_or_default();
    let mut columns = headed(&|cell| cell == name.unwrap_or("gain"));
    // A title above columns with no header is narrower than they are.
    if columns.is_empty() && header.is_some_and(|header| header.cells.len() >= first.cells.len()) {
        columns = headed(&|cell| cell.contains(name.unwrap_or("gain")));
    }
    if columns.is_empty() && name.is_none() {
        columns = first.columns_where(is_number);
        let heading = |column: usize| header.map_or("", |header| header.cell(column));
        if let Some(&column) = columns.first().filter(|_| columns.iter().all(|&column| is_place(heading(column)))) {
            let heading = quoted(heading(column));
            return Err(format!("its only numbers are headed {heading}, so it has no gains: head them `gain`"));
        }
        columns.retain(|&column| !is_place(heading(column)));
        let is_index = header.is_some_and(|header| header.cell(0).is_empty()) || counts_rows(data, 0);
        if columns.len() > 1 && columns[0] == 0 && is_index {
            columns.remove(0);
        }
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
            ",0\n0,1.5\n1,0.0\n2,1200.25\n",
            "0\n1.5\n0.0\n1200.25\n",
            "0,1.5\n1,0.0\n2,1200.25\n",
            "0,1\n0.0,1.5\n1.0,0.0\n2.0,1200.25\n",
            ",tone,snr\n7,-1,1.5\n3,1,0.0\n9,2,1200.25\n",
            "0.000000e+00 1.500000e+00\n1.000000e+00 0.000000e+00\n2.000000e+00 1.200250e+03\n",
            "# Run 12\n# gain freq_hz\n   1.5  -1e6\n   0.0  1e6\n1200.25 2e6\n",
            "# gain\n1.5\n# a null\n0\n1200.25\n",
        ] {
            assert_eq!(parse(text, None), Ok(vec![1.5, 0.0, 1200.25]), "{text}");
        }
    }

    #[test]
    fn a_first_gain_of_nothing_is_no_heading() {
        assert_eq!(parse("0\n1.5\n2\n", None), Ok(vec![0.0, 1.5, 2.0]));
        assert_eq!(parse("0\n1.5\n2.5\n", None), Ok(vec![0.0, 1.5, 2.5]));
        assert_eq!(parse(",0\n,1.5\n", None), Ok(vec![0.0, 1.5]));
    }

    #[test]
    fn three_decimals_are_read_where_the_mark_is_not_in_doubt() {
        for text in
            ["gain\n\"1,040\"\n\"0,500\"\n", "n;gain\n0;1,040\n1;0,5\n", "n;gain\n0;1.040\n1;0.5\n", "1.040\n0.5\n"]
        {
            assert_eq!(parse(text, None), Ok(vec![1.04, 0.5]), "{text}");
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
            ("tone,name\n1,a\n2,b\n", "headed `tone`"),
            ("Tone\n0\n1\n2\n", "headed `Tone`"),
            ("3.5 1.5\n2.5 4.5\n", "which of 2 columns"),
            ("0 1.5\n1 oops\n2 4.5\n", "ambiguous"),
            ("gain_dB\n3\n", "must be linear"),
            ("n;gain\n0;1,500\n1;2.5\n", "which mark"),
            ("gain\n980\n\"1,040\"\n", "line 3: `1,040` is ambiguous"),
            ("n\tgain\n0\t12,500\n1\t1,040\n", "line 2: `12,500` is ambiguous"),
            ("n;gain\n0;980\n1;1.040\n", "line 3: `1.040` is ambiguous"),
            ("tone,gain\n0,1.5\n1,2.5\nTotal,4.0\n", "line 4: `Total 4.0` looks like a total"),
            ("name,gain\na,1.5\nb,2.5\nGrand total:,4.0\n", "line 4"),
            ("tone,gain\n0,1.5\n1,2.5\n,2.0\n", "line 4: `2.0` looks like a total"),
            ("1.5\n2.5\n4.0,sum\n", "line 3"),
            ("gain\n1.5\n\"\"\n2.5\n", "line 3: the gain is missing"),
            ("\"\"\n1.5\n", "line 1: the gain is missing"),
            ("0\n1.0\n2.5\n\"\"\n", "line 4: the gain is missing"),
        ] {
            let refusal = parse(text, None).unwrap_err();
            assert!(refusal.contains(cause), "{text}: {refusal}");
        }
    }
}
