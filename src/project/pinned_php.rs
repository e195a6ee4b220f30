//! The PHP version that a project names itself.

use camino::Utf8Path;

use super::{Checkout, Manifests, PhpContainerfile};
use crate::base::{PhpVersion, Problem, Result, Source};
use crate::catalog::Catalog;
use crate::format::manifest::{self, Manifest};
use crate::format::text;

const FILE: &str = ".php-version";

/// Reads only the files that can name it, since editors run `php` at every save. `None` also where one has an error.
pub fn read(root: &Utf8Path, checkout: &dyn Checkout, catalog: &Catalog) -> Option<PhpVersion> {
    let files =
        Manifests::read(checkout, catalog).ok().filter(|files| !files.problems.iter().any(Problem::is_error))?;
    let manifest = files.merged().ok()?;
    let containerfile = PhpContainerfile::read(root, checkout, &manifest, &mut Vec::new()).ok()?;
    strongest(containerfile.as_ref(), &manifest, in_file(checkout).ok().flatten())
}

pub(super) fn strongest(
    own: Option<&PhpContainerfile>,
    manifest: &Manifest,
    in_file: Option<PhpVersion>,
) -> Option<PhpVersion> {
    own.map(|own| own.version).or(manifest.php_version.as_deref().and_then(PhpVersion::parse)).or(in_file)
}

pub(super) fn in_file(checkout: &dyn Checkout) -> Result<Option<PhpVersion>> {
    let text = text::decode(&checkout.read(FILE)?.unwrap_or_default());
    text::require_merged(FILE, text.as_bytes())?;
    let version = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    let Some(version) = version else { return Ok(None) };
    match manifest::check_php_version(version) {
        None => Ok(PhpVersion::parse(version)),
        Some(problem) => {
            let start = text.find(version).unwrap_or(0);
            Err(problem.at(Source::new(FILE, &text).at(start..start + version.len())).into())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::artifact_cache::ArtifactCache;
    use crate::project::{Folder, Project};

    #[test]
    fn it_is_the_whole_projects_and_outlasts_a_broken_composer_file() {
        let own_image =
            [(".lerd.yaml", "php_version: 8.1\ncontainer: {containerfile: Own}"), ("Own", "FROM lerd-php82-fpm:local")];
        for (files, version, is_whole) in [
            (&[][..], None, true),
            (&[(FILE, "# ours\n8.3\n")], Some("8.3"), true),
            (&[(FILE, "newest"), (".lerd.yaml", "php_version: 8.1")], Some("8.1"), true),
            (&[(".lerd.yaml", "php_version: 8.1"), (manifest::LOCAL_FILE, "php_version: 8.0")], Some("8.0"), true),
            (&own_image, Some("8.2"), true),
            (&[(FILE, "8.3"), ("composer.json", "<<<<<<< HEAD")], Some("8.3"), false),
            (&[(FILE, "8.3"), (".lerd.yaml", "php_version: [")], None, false),
        ] {
            let temporary = tempfile::tempdir().unwrap();
            let root = Utf8Path::from_path(temporary.path()).unwrap();
            files.iter().for_each(|(name, text)| std::fs::write(root.join(name), text).unwrap());
            let catalog = Catalog::new(Default::default(), ArtifactCache::at(root.join("cache")));
            let version = version.and_then(PhpVersion::parse);
            assert_eq!(read(root, &Folder(root), &catalog), version, "{files:?}");
            let of_whole = Project::read(root, &Folder(root), &catalog).ok().map(|project| project.pinned_php());
            assert_eq!(of_whole, is_whole.then_some(version), "{files:?}");
        }
    }
}
