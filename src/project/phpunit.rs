//! The variables that a project's PHPUnit or Pest settings give its tests.

use std::collections::BTreeMap;

use camino::Utf8Path;

use crate::format::text;
use crate::host::files;

/// PHPUnit's settings files, in the order in which it looks for them.
const FILES: [&str; 3] = ["phpunit.xml", "phpunit.dist.xml", "phpunit.xml.dist"];

pub struct Variable {
    pub value: String,
    /// Whether it wins over a real variable of the process.
    pub is_forced: bool,
}

/// `chosen` is the file or the folder after `--configuration`. A file that does not parse stops PHPUnit itself.
pub fn variables(root: &Utf8Path, chosen: Option<&Utf8Path>) -> BTreeMap<String, Variable> {
    let place = chosen.unwrap_or(root);
    let candidates = FILES.map(|name| if place.is_dir() { place.join(name) } else { place.into() });
    let text = text::decode(&candidates.iter().find_map(|path| files::read(path).ok()?).unwrap_or_default());
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let Ok(document) = roxmltree::Document::parse_with_options(text.trim_start(), options) else {
        return BTreeMap::new();
    };
    let settings = document.descendants().filter(|node| node.has_tag_name("env") || node.has_tag_name("server"));
    let variable = |node: roxmltree::Node<'_, '_>| {
        let is_forced = node.has_tag_name("server") || node.attribute("force") == Some("true");
        Some((node.attribute("name")?.into(), Variable { value: node.attribute("value")?.into(), is_forced }))
    };
    settings.filter_map(variable).collect()
}
