//! The findings that a project has accepted. Each line of their file is `KIND: PATTERN`, a comment or blank.

use super::kind::Kind;

#[derive(Default)]
pub struct Suppressions(Vec<Suppression>);

struct Suppression {
    /// `None` for any.
    kind: Option<Kind>,
    /// What the text must have, in this order.
    parts: Vec<String>,
}

impl Suppression {
    fn parse(line: &str) -> Result<Suppression, String> {
        let (name, pattern) = line.split_once(':').ok_or("it is not of the form KIND: PATTERN")?;
        let kind = Kind::ALL.iter().copied().find(|kind| kind.name() == name.trim());
        if kind.is_none() && name.trim() != "*" {
            let names: Vec<_> = Kind::ALL.iter().map(|kind| kind.name()).collect();
            return Err(format!("{:?} is neither * nor one of {}", name.trim(), names.join(", ")));
        }
        if pattern.trim().is_empty() {
            return Err("its pattern is empty; * stands for any text".into());
        }
        Ok(Suppression { kind, parts: pattern.trim().split('*').map(str::to_owned).collect() })
    }

    fn matches(&self, kind: Kind, text: &str) -> bool {
        let after = |rest, part: &String| str::split_once(rest, part.as_str()).map(|(_, rest)| rest);
        self.kind.is_none_or(|own| own == kind) && self.parts.iter().try_fold(text, after).is_some()
    }
}

impl Suppressions {
    /// Also gives a complaint about each line that is left out.
    pub fn parse(text: &str) -> (Suppressions, Vec<String>) {
        let (mut suppressions, mut complaints) = (Vec::new(), Vec::new());
        let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines().map(str::trim));
        for (number, line) in lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')) {
            match Suppression::parse(line) {
                Ok(suppression) => suppressions.push(suppression),
                Err(cause) => complaints.push(format!("line {number} is ignored: {cause}")),
            }
        }
        (Suppressions(suppressions), complaints)
    }

    pub fn accepts(&self, kind: Kind, text: impl FnOnce() -> String) -> bool {
        !self.0.is_empty() && {
            let text = text();
            self.0.iter().any(|suppression| suppression.matches(kind, &text))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_accepts_its_kind_where_the_text_has_its_parts_in_order() {
        let (accepted, complaints) = Suppressions::parse("# known\n\nrace: blur.comp:14*\"sky\"\r\n*: legacy\n");
        let accepts = |kind, text: &str| accepted.accepts(kind, || text.into());
        assert!(complaints.is_empty());
        assert!(accepts(Kind::Race, "at blur.comp:14\n in \"sky\"") && accepts(Kind::Nan, "a legacy shader"));
        assert!(!accepts(Kind::Race, "\"sky\" blur.comp:14") && !accepts(Kind::Nan, "blur.comp:14 \"sky\""));
    }

    #[test]
    fn a_bad_line_is_named_and_accepts_nothing() {
        let (accepted, complaints) = Suppressions::parse("races: *\nnan\nnan:");
        assert!(!accepted.accepts(Kind::Nan, || "nan".into()));
        assert!(complaints[0].starts_with("line 1 is ignored: \"races\" is neither * nor one of race, "));
        assert!(complaints[1].contains("KIND: PATTERN") && complaints[2].contains("empty"));
    }
}
