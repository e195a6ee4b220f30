use std::fmt;

use serde::{Deserialize, Serialize};

use super::words;

/// A supported `major.minor` release of PHP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct PhpVersion {
    major: u8,
    minor: u8,
}

impl PhpVersion {
    pub const DEFAULT: Self = Self::new(8, 5);
    pub const SUPPORTED: [Self; 7] = [
        Self::new(7, 4),
        Self::new(8, 0),
        Self::new(8, 1),
        Self::new(8, 2),
        Self::new(8, 3),
        Self::new(8, 4),
        Self::new(8, 5),
    ];

    const fn new(major: u8, minor: u8) -> Self {
        Self { major, minor }
    }

    /// Takes `8.4`, `8.4.7`, `84` and `php8.4`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_lowercase();
        let text = text.strip_prefix("php").unwrap_or(&text).trim_start_matches([' ', '-']);
        let (major, minor) = match text.as_bytes() {
            [major, minor] | [major, b'.', minor] => (major, minor),
            [major, b'.', minor, b'.', ..] if text.get(4..)?.parse::<u32>().is_ok() => (major, minor),
            _ => return None,
        };
        Some(Self::new(major.checked_sub(b'0')?, minor.checked_sub(b'0')?))
            .filter(|found| Self::SUPPORTED.contains(found))
    }

    /// The major and the minor.
    pub fn numbers(self) -> (u8, u8) {
        (self.major, self.minor)
    }

    /// `84`, as in container names.
    pub fn compact(self) -> String {
        format!("{}{}", self.major, self.minor)
    }

    pub fn help() -> String {
        format!("use one of: {}", words::list(Self::SUPPORTED))
    }
}

impl fmt::Display for PhpVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.major, self.minor)
    }
}

impl TryFrom<String> for PhpVersion {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text).ok_or_else(|| format!("PHP {text} is not supported"))
    }
}

impl From<PhpVersion> for String {
    fn from(version: PhpVersion) -> Self {
        version.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_usual_spellings() {
        for text in ["8.4", "php8.4", "php 8.4", "84", "8.4.7", " 8.4\r\n"] {
            assert_eq!(PhpVersion::parse(text), Some(PhpVersion::new(8, 4)), "{text}");
        }
        for text in ["8", "845", "5.6", "8.x", "8.10", "8.4.x", ""] {
            assert_eq!(PhpVersion::parse(text), None, "{text}");
        }
    }
}
