//! Turns a site's own addresses into the public one, in headers and in text.

use std::io::Read;
use std::sync::LazyLock;

use regex::bytes::{Captures, Regex};

/// Larger text is passed on as it is.
pub(super) const MAX_BYTES: usize = 32 << 20;

pub(super) struct Rewriter<'a> {
    /// The site's own names.
    pub hosts: &'a [String],
    pub is_https: bool,
    /// The host and port that visitors use.
    pub public: &'a str,
}

impl Rewriter<'_> {
    /// The public name counts too: a secured site shared over HTTP writes it with the wrong scheme.
    pub fn text(&self, text: &[u8]) -> Vec<u8> {
        static ADDRESS: LazyLock<Option<Regex>> = LazyLock::new(|| {
            Regex::new(r"(?i-u)(?:(http|ws)s?:)?(//|\\/\\/)([a-z0-9_-]+(?:\.[a-z0-9_-]+)*)(:\d+)?").ok()
        });
        let Some(pattern) = ADDRESS.as_ref() else { return text.into() };
        let replace = |found: &Captures<'_>| {
            let part = |index| found.get(index).map_or(&[][..], |part| part.as_bytes());
            let is_ours = self.hosts.iter().any(|host| host.as_bytes().eq_ignore_ascii_case(part(3)))
                || [part(3), part(4)].concat() == self.public.as_bytes();
            if !is_ours {
                return part(0).to_vec();
            }
            let ending: &[u8] = match (part(1).is_empty(), self.is_https) {
                (true, _) => b"",
                (_, true) => b"s:",
                (_, false) => b":",
            };
            [part(1), ending, part(2), self.public.as_bytes()].concat()
        };
        pattern.replace_all(text, replace).into_owned()
    }

    /// `cookie` without the attributes that would make a visitor's browser drop it.
    pub fn cookie(&self, cookie: &str) -> String {
        let is_kept = |(index, part): &(usize, &str)| {
            let part = part.trim().to_lowercase();
            *index == 0
                || !(part.starts_with("domain=")
                    || (!self.is_https && ["secure", "samesite=none"].contains(&part.as_str())))
        };
        cookie.split(';').enumerate().filter(is_kept).map(|(_, part)| part).collect::<Vec<_>>().join(";")
    }
}

pub(super) fn is_text(content_type: &str) -> bool {
    let kind = content_type.split(';').next().unwrap_or_default().trim().to_lowercase();
    let endings = ["/javascript", "/json", "+json", "/xml", "+xml"];
    (kind.starts_with("text/") && kind != "text/event-stream") || endings.iter().any(|ending| kind.ends_with(ending))
}

/// `None` for an encoding that is unknown, damaged, or too large once unpacked.
pub(super) fn decoded(body: &[u8], encoding: &str) -> Option<Vec<u8>> {
    let reader: Box<dyn Read> = match encoding.trim().to_lowercase().as_str() {
        "" | "identity" => Box::new(body),
        "gzip" | "x-gzip" => Box::new(flate2::read::MultiGzDecoder::new(body)),
        "deflate" => Box::new(flate2::read::ZlibDecoder::new(body)),
        "br" => Box::new(brotli_decompressor::Decompressor::new(body, 4096)),
        _ => return None,
    };
    let mut text = Vec::new();
    reader.take(MAX_BYTES as u64 + 1).read_to_end(&mut text).ok().filter(|length| *length <= MAX_BYTES).map(|_| text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rewrites_the_sites_own_addresses_and_no_others() {
        let hosts = ["shop.test".to_owned(), "shop.localhost".into()];
        let rewriter = Rewriter { hosts: &hosts, is_https: false, public: "10.0.0.5:9100" };
        let cases = [
            ("<a href=\"https://Shop.test:8443/a\">", "<a href=\"http://10.0.0.5:9100/a\">"),
            (r#"{"u":"http:\/\/shop.test\/a"}"#, r#"{"u":"http:\/\/10.0.0.5:9100\/a"}"#),
            ("url(//shop.localhost/a) wss://shop.test", "url(//10.0.0.5:9100/a) ws://10.0.0.5:9100"),
            ("https://10.0.0.5:9100/ See http://shop.test.", "http://10.0.0.5:9100/ See http://10.0.0.5:9100."),
        ];
        for (text, expected) in cases {
            assert_eq!(String::from_utf8(rewriter.text(text.as_bytes())).unwrap(), expected);
        }
        let others =
            b"http://shop.testing http://shop.test.example http://api.shop.test me@shop.test https://10.0.0.5:1 \xff";
        assert_eq!(rewriter.text(others), others);
        assert_eq!(rewriter.cookie("secure=1; Domain=.shop.test; Secure; HttpOnly"), "secure=1; HttpOnly");
    }
}
