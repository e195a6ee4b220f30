//! Composer's version constraints, asked about whole PHP releases.

use semver_php::{Operator, SingleConstraint, VersionParser};

use crate::base::PhpVersion;

#[derive(Clone, Debug)]
pub struct PhpConstraint {
    pub text: String,
    /// The supported versions that fit, lowest first.
    pub matches: Vec<PhpVersion>,
    pub has_minimum: bool,
}

impl PhpConstraint {
    pub fn parse(text: &str) -> Option<Self> {
        Self::parse_usual(text).or_else(|| Self::parse_any(text))
    }

    /// Only `^8.2`, `>=8.1.3` and choices among such. The library takes some milliseconds to set its parser up.
    fn parse_usual(text: &str) -> Option<Self> {
        let choices = text.replace("||", "|").split('|').map(versions_in).collect::<Option<Vec<_>>>()?;
        let is_allowed = |version: &PhpVersion| choices.iter().flatten().any(|allowed| allowed == version);
        let matches: Vec<_> = PhpVersion::SUPPORTED.into_iter().filter(is_allowed).collect();
        (!matches.is_empty()).then(|| Self { text: text.into(), matches, has_minimum: true })
    }

    fn parse_any(text: &str) -> Option<Self> {
        let constraint = VersionParser::parse_constraints(text).ok()?;
        // Composer compares versions of four parts.
        let allows = |version: &str| constraint.matches(&SingleConstraint::new(Operator::Eq, version));
        let overlaps = |version: &PhpVersion| {
            VersionParser::parse_constraints(&format!("{version}.*")).is_ok_and(|release| constraint.matches(&*release))
        };
        // Images carry a release's newest patch. A constraint that no newest patch
        // meets, such as `8.3.2`, gets the release that it names.
        let supported = PhpVersion::SUPPORTED.into_iter();
        let mut matches: Vec<_> = supported.clone().filter(|version| allows(&format!("{version}.999.0"))).collect();
        if matches.is_empty() {
            matches = supported.filter(overlaps).collect();
        }
        Some(Self { text: text.into(), matches, has_minimum: !allows("0.0.1.0") })
    }
}

/// The supported versions that one `^` or `>=` allows. `None` for any other constraint.
fn versions_in(constraint: &str) -> Option<Vec<PhpVersion>> {
    let constraint = constraint.trim_matches(' ');
    let lowest = constraint.strip_prefix('^').or_else(|| constraint.strip_prefix(">="))?;
    let number = |part: &str| part.parse::<u8>().ok().filter(|number| number.to_string() == part);
    let numbers = lowest.split('.').map(number).collect::<Option<Vec<_>>>()?;
    let ([major @ (1..), minor] | [major @ (1..), minor, _]) = numbers[..] else { return None };
    let fits = |version: &PhpVersion| {
        version.numbers() >= (major, minor) && (version.numbers().0 == major || constraint.starts_with('>'))
    };
    Some(PhpVersion::SUPPORTED.into_iter().filter(fits).collect())
}

/// The first number of a version or constraint: 12 for `^12.0` and `v12.3.1`.
pub fn major(text: &str) -> Option<u32> {
    text.split(|c: char| !c.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::words;

    #[test]
    fn the_usual_constraints_mean_what_the_library_says() {
        let lowest =
            ["0.0", "5.3.3", "7", "7.4", "7.4.33", "8.0", "8.02", "8.2.255", "8.5", "8.6", "9.0", "8.+1", "8.1.", ""];
        let single: Vec<String> = ["^", ">=", ">= ", "~", ""]
            .iter()
            .flat_map(|sign| lowest.map(|version| format!("{sign}{version}")))
            .collect();
        let others = ["", "|^8.3", " || ^7.4", "|||^8.3", " <8.4", "|"];
        let mut compared = 0;
        for text in single.iter().flat_map(|first| others.map(|other| format!("{first}{other}"))) {
            let Some(usual) = PhpConstraint::parse_usual(&text) else { continue };
            assert_eq!(format!("{:?}", Some(usual)), format!("{:?}", PhpConstraint::parse_any(&text)));
            compared += 1;
        }
        assert!(compared > 30, "{compared}");
    }

    #[test]
    fn follows_composers_rules() {
        for (constraint, versions) in [
            ("^8.4.1", "8.4, 8.5"),
            ("^8.4 || ^8.5", "8.4, 8.5"),
            ("^7.4|~8.0.0", "7.4, 8.0"),
            ("~8.2", "8.2, 8.3, 8.4, 8.5"),
            ("~8.2.3", "8.2"),
            (">=8.1 <8.4", "8.1, 8.2, 8.3"),
            (">=8.1,<=8.3", "8.1, 8.2"),
            ("8.3.*", "8.3"),
            ("8.1 - 8.3", "8.1, 8.2, 8.3"),
            ("8.3.2", "8.3"),
            ("8.2", "8.2"),
            ("^5.6", ""),
        ] {
            assert_eq!(words::list(PhpConstraint::parse(constraint).unwrap().matches), versions, "{constraint}");
        }
        assert!(PhpConstraint::parse("newest").is_none());
        assert!(!PhpConstraint::parse("*").unwrap().has_minimum);
    }
}
