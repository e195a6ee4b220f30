//! Which of a repository's tags are newer than the one in use, and of its own kind. Pure.

use crate::format::service::Strategy;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Tag<'a> {
    /// The leading version, such as 16 in `16-3.5-alpine`.
    version: Vec<u64>,
    /// The numbers after it.
    rest: Vec<u64>,
    /// The text around the numbers: tags of one kind have the same.
    shape: (bool, String),
    text: &'a str,
}

impl<'a> Tag<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let bare = text.strip_prefix('v').unwrap_or(text);
        let (version, variant) =
            bare.split_at(bare.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(bare.len()));
        let version = version.split('.').map(|number| number.parse().ok()).collect::<Option<_>>()?;
        let rest = variant.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect();
        let words: Vec<&str> = variant.split(|c: char| c.is_ascii_digit()).collect();
        let mut skeleton = words.join("#");
        while skeleton.contains("##") {
            skeleton = skeleton.replace("##", "#");
        }
        Some(Self { version, rest, shape: (bare != text, skeleton), text })
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Newer {
    /// The newest that the strategy allows.
    pub within: Option<String>,
    /// A still newer one that it does not.
    pub beyond: Option<String>,
}

pub(super) fn is_versioned(tag: &str) -> bool {
    Tag::parse(tag).is_some()
}

pub(super) fn newer<'a>(
    current: &str,
    tags: impl IntoIterator<Item = &'a String>,
    strategy: Strategy,
    allow_major: bool,
) -> Newer {
    let Some(current) = Tag::parse(current).filter(|_| strategy != Strategy::None) else { return Newer::default() };
    let is_kin =
        |tag: &Tag<'_>| tag.shape == current.shape && tag.version.len() >= current.version.len() && *tag > current;
    let kin: Vec<Tag<'_>> = tags.into_iter().filter_map(|tag| Tag::parse(tag)).filter(is_kin).collect();
    let newest_sharing = |count: usize| {
        let shared = &current.version[..count.min(current.version.len())];
        kin.iter().filter(|tag| tag.version.starts_with(shared)).max()
    };
    let within = match strategy {
        Strategy::Patch => newest_sharing(2),
        Strategy::Minor => newest_sharing(1),
        Strategy::Rolling | Strategy::None => None,
    };
    let beyond = newest_sharing(usize::from(!allow_major)).filter(|tag| Some(*tag) != within);
    Newer { within: within.map(|tag| tag.text.into()), beyond: beyond.map(|tag| tag.text.into()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offers_only_newer_tags_of_the_same_kind() {
        let tags = "latest 16 16-3.5 16-3.5-alpine 16-3.6-alpine 16-3.10-alpine 16-master 17-3.6-alpine 18beta1-3.6-alpine \
                    8.0.40 8.4 8.4.9 8.4.10 8.4.11-oracle 8.5.0-rc 9 9.1.0 v1.42 v1.42.3 v1.43.0 v1.44.0-rc.1 v2.0.0";
        let tags: Vec<String> = tags.split(' ').map(Into::into).collect();
        for (current, strategy, allow_major, within, beyond) in [
            ("16-3.5-alpine", Strategy::Minor, false, Some("16-3.10-alpine"), None),
            ("16-3.5-alpine", Strategy::Minor, true, Some("16-3.10-alpine"), Some("17-3.6-alpine")),
            ("8.0.40", Strategy::Minor, false, Some("8.4.10"), None),
            ("8.0.40", Strategy::Patch, false, None, Some("8.4.10")),
            ("8.4.10", Strategy::Minor, false, None, None),
            ("v1.42", Strategy::Patch, false, Some("v1.42.3"), Some("v1.43.0")),
            ("v1.42", Strategy::Rolling, false, None, Some("v1.43.0")),
            ("v1.42", Strategy::None, true, None, None),
            ("latest", Strategy::Minor, true, None, None),
        ] {
            let found = newer(current, &tags, strategy, allow_major);
            assert_eq!((found.within.as_deref(), found.beyond.as_deref()), (within, beyond), "{current} {strategy:?}");
        }
    }
}
