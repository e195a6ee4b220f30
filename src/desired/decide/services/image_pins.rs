//! Which digest each shared image runs at, given the sites' lock files.
//!
//! A registry entry holds only the pins in effect. Its site is then the incumbent: another
//! site's lock cannot move the image until every holder has moved too.

use std::collections::{BTreeMap, BTreeSet};

use super::selection::Selection;
use crate::base::{Code, ImageRef, Problem, words};
use crate::desired::decide::decisions::Decisions;
use crate::format::lock;
use crate::format::sites_file::SiteEntry;
use crate::project::Project;

pub const NGINX: &str = "nginx";

/// The images that a site's lock file should cover, by their name in it.
pub fn lockable(entry: &SiteEntry, selection: &Selection) -> BTreeMap<String, ImageRef> {
    let services = selection
        .services
        .values()
        .filter(|service| service.binary().is_none())
        .map(|service| (service.name.to_string(), service.image.clone()));
    let images = services.chain(entry.backend().map(|_| (NGINX.into(), ImageRef::nginx())));
    images.filter(|(_, image)| image.digest().is_none()).collect()
}

/// The pins that a project's lock file asks for.
pub fn wanted(
    entry: &SiteEntry,
    project: &Project,
    selection: &Selection,
    notices: &mut Vec<Problem>,
) -> BTreeMap<String, ImageRef> {
    let Some((lock, _)) = &project.lock else { return BTreeMap::new() };
    let images = lockable(entry, selection);
    let pin = |(name, image): (&String, &ImageRef)| {
        Some((name.clone(), lock.images.get(name).filter(|locked| locked.image == *image)?.pinned()))
    };
    let pins: BTreeMap<String, ImageRef> = images.iter().filter_map(pin).collect();
    let unlocked = images.keys().filter(|name| !pins.contains_key(*name));
    let unused =
        lock.images.keys().filter(|name| !images.contains_key(*name) && !selection.left_out.contains(name.as_str()));
    let stale: BTreeSet<&String> = unlocked.chain(unused).collect();
    if !stale.is_empty() {
        let message = format!("{} is out of date for {}", lock::FILE, words::list(stale));
        notices.push(Problem::warning(Code::LockOutdated, message).help("run `lerd lock`"));
    }
    pins
}

/// Leaves one pin for each image. `before` is the registry as it is now.
pub fn reconcile(decisions: &mut Decisions<'_>, before: &[SiteEntry]) {
    let mut claims: Vec<(&SiteEntry, &String, &ImageRef)> = Vec::new();
    for entry in decisions.entries.iter().filter(|entry| !entry.ignored) {
        claims.extend(entry.locked_images.iter().map(|(name, pin)| (entry, name, pin)));
    }
    let is_incumbent = |entry: &SiteEntry, name: &String, pin: &ImageRef| {
        before.iter().any(|old| old.name == entry.name && old.locked_images.get(name) == Some(pin))
    };
    claims.sort_by_key(|(entry, name, pin)| !is_incumbent(entry, name, pin));
    // By tag as well as name, since a pin for an image that the config has since replaced is void.
    let mut winners = BTreeMap::new();
    for (entry, name, pin) in claims {
        winners.entry((name.clone(), pin.without_digest())).or_insert((entry.name.clone(), pin.clone()));
    }
    for site in decisions.sites.iter_mut().filter(|site| site.declared.is_some()) {
        let own = site.entry.name.clone();
        site.entry.locked_images.retain(|name, pin| {
            let Some((holder, held)) =
                winners.get(&(name.clone(), pin.without_digest())).filter(|(_, held)| held != pin)
            else {
                return true;
            };
            let message = format!(
                "{own} locks {name} to {}, but it stays at {}, as the site {holder} locks it",
                pin.short(),
                held.short()
            );
            let help = format!("run `lerd lock --update {name}` in both projects, then apply both");
            decisions.notices.push(Problem::warning(Code::LockConflict, message).help(help));
            false
        });
        if let Some(entry) = decisions.entries.iter_mut().find(|entry| entry.name == own) {
            entry.locked_images.clone_from(&site.entry.locked_images);
        }
    }
}

/// The pin in effect for `image`, and the site that holds it.
pub fn in_effect<'a>(name: &str, image: &ImageRef, entries: &'a [SiteEntry]) -> Option<(&'a SiteEntry, &'a ImageRef)> {
    let pins =
        entries.iter().filter(|entry| !entry.ignored).filter_map(|entry| Some((entry, entry.locked_images.get(name)?)));
    pins.into_iter().find(|(_, pin)| pin.without_digest() == *image)
}
