//! The text of `debugPrintfEXT`.

use std::fmt::Write;

/// One call: its format, and the kinds of its arguments.
#[derive(Clone, Debug)]
pub struct Format {
    pub text: String,
    pub arguments: Vec<Argument>,
}

/// Each component comes as two words, widened to 64 bits.
#[derive(Clone, Copy, Debug)]
pub struct Argument {
    pub components: usize,
    pub bits: u32,
    pub is_float: bool,
}

const MOST_DIGITS: usize = 64;

impl Format {
    pub fn apply(&self, mut values: impl Iterator<Item = u64>) -> String {
        let (mut output, mut rest, mut arguments) = (String::new(), self.text.as_str(), self.arguments.iter());
        while let Some((before, after)) = rest.split_once('%') {
            let end = after.find(|letter| "%diouxXaAeEfFgGp".contains(letter)).map_or(after.len(), |last| last + 1);
            let (specifier, after) = after.split_at(end);
            // The extension spells an unsigned 64-bit integer both `%lu` and `%ul`.
            rest = after.strip_prefix('l').filter(|_| specifier.ends_with('u')).unwrap_or(after);
            output += before;
            if specifier == "%" {
                output.push('%');
            } else if let Some(argument) = arguments.next() {
                for (index, value) in values.by_ref().take(argument.components).enumerate() {
                    let _ = write!(output, "{}{}", if index == 0 { "" } else { ", " }, argument.show(specifier, value));
                }
            }
        }
        output + rest
    }
}

impl Argument {
    fn show(&self, specifier: &str, value: u64) -> String {
        let number = |text: &str| text.split(|letter: char| !letter.is_ascii_digit()).next()?.parse::<usize>().ok();
        let precision = specifier.split_once('.').and_then(|(_, digits)| number(digits)).unwrap_or(6).min(MOST_DIGITS);
        let (real, unused) = (f64::from_bits(value), 64 - self.bits);
        let text = match (self.is_float, specifier.chars().last()) {
            (true, Some('e' | 'E')) => format!("{real:.precision$e}"),
            (true, Some('f' | 'F')) => format!("{real:.precision$}"),
            (true, _) if self.bits < 64 => (real as f32).to_string(),
            (true, _) => real.to_string(),
            (false, Some('d' | 'i')) => ((value << unused).cast_signed() >> unused).to_string(),
            (false, Some('o')) => format!("{value:o}"),
            (false, Some('x' | 'p')) => format!("{value:x}"),
            (false, Some('X')) => format!("{value:X}"),
            (false, _) => value.to_string(),
        };
        let width = number(specifier).unwrap_or(0).min(MOST_DIGITS);
        if specifier.starts_with('0') && !text.starts_with('-') {
            format!("{text:0>width$}")
        } else {
            format!("{text:>width$}")
        }
    }
}
