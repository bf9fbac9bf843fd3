//! Users' words: matched to a fixed list, and made safe to show again.

/// Letters of a user's word that are compared, or repeated in a message.
const LONGEST_WORD: usize = 60;

/// The candidate most like `word`, unless none is much like it.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.chars().take(LONGEST_WORD).collect::<String>().to_lowercase();
    let likeness = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let shortened = word.len() >= 3 && candidate.contains(&word);
        let lengthened = candidate.len() >= 3 && word.contains(&candidate);
        strsim::normalized_damerau_levenshtein(&word, &candidate) + if shortened || lengthened { 0.4 } else { 0.0 }
    };
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    scored.filter(|(score, _)| *score >= 0.5).min_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, candidate)| candidate)
}

/// The one of `choices` that `word` is, in any case. The error suggests the nearest and lists them all.
pub fn choice<'a>(word: &str, choices: &[&'a str]) -> Result<&'a str, String> {
    choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(word.trim())).ok_or_else(|| {
        let hint = nearest(word, choices.iter().copied()).map(|near| format!(" Did you mean `{near}`?"));
        format!("{} is unknown.{} The choices are {}", quoted(word), hint.unwrap_or_default(), choices.join(", "))
    })
}

/// A user's word as a message may repeat it: quoted, short, and with no control characters.
pub fn quoted(word: &str) -> String {
    if word.is_empty() {
        return "an empty value".into();
    }
    let start: String = word.chars().take(LONGEST_WORD).collect();
    let cut = if start.len() < word.len() { "..." } else { "" };
    format!("`{}{cut}`", start.replace(char::is_control, " "))
}

/// `text` with each control character but line feed and tab spelt out, so that it cannot drive a terminal.
///
/// The spelling is JSON's, so a line of JSON keeps its meaning.
pub fn printable(text: &str) -> String {
    escape(text, |letter| !matches!(letter, '\n' | '\t'))
}

/// The same for a label in a table or a plot, where those two are spelt out too.
pub fn one_line(text: &str) -> String {
    escape(text, |_| true)
}

fn escape(text: &str, applies: fn(char) -> bool) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        // XML forbids the last two.
        if (letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}')) && applies(letter) {
            escaped += &format!("\\u{:04x}", u32::from(letter));
        } else {
            escaped.push(letter);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCHEMES: [&str; 4] = ["vblast", "svd", "stbc", "beam-alamouti"];

    #[test]
    fn slips_and_short_forms_find_their_word() {
        for (word, meant) in [("V-BLAST", "vblast"), ("sdv", "svd"), ("alamouti", "beam-alamouti")] {
            assert_eq!(nearest(word, SCHEMES), Some(meant));
        }
        assert_eq!(nearest("pineapple", SCHEMES), None);
    }

    #[test]
    fn a_wrong_choice_is_told_the_right_ones() {
        assert_eq!(choice("SVD", &SCHEMES), Ok("svd"));
        assert_eq!(
            choice("vblst", &SCHEMES).unwrap_err(),
            "`vblst` is unknown. Did you mean `vblast`? The choices are vblast, svd, stbc, beam-alamouti"
        );
    }
}
