//! Which PHP version serves a project, and the image for it.

use super::Inputs;
use super::origins::Trace;
use crate::base::{ImageRef, PhpVersion, Problem, Result};
use crate::engine::Build;

use crate::project::Project;
use crate::resource::{ImageSource, ImageSpec, Machine};

pub const ORIGIN: &str = "php_version";
const CONTAINERFILE: &str = include_str!("Containerfile");
/// The `sh.lerd.recipe` label in the Containerfile. Raising it rebuilds every PHP image.
const RECIPE: &str = "1";

pub fn image(version: PhpVersion) -> ImageSpec {
    let (suite, source) = match version.to_string().as_str() {
        "8.4" => ("trixie", "debian"),
        "8.2" => ("bookworm", "debian"),
        _ => ("trixie", "sury"),
    };
    let arguments = [("SUITE", suite.into()), ("PHP_SOURCE", source.into()), ("PHP_VERSION", version.to_string())];
    ImageSpec {
        reference: ImageRef::fpm(version),
        source: ImageSource::Recipe {
            build: Build { containerfile: CONTAINERFILE, arguments: arguments.into() },
            labels: [("sh.lerd.recipe".into(), RECIPE.into()), ("sh.lerd.php".into(), version.to_string())].into(),
            summary: format!("build PHP {version} on Debian {suite}"),
        },
    }
}

pub fn pinned(project: &Project) -> Option<PhpVersion> {
    project.manifest.php_version.as_deref().and_then(PhpVersion::parse).or(project.php_file)
}

/// `settled` is the version in the site's registry entry. It stays while it fits, so that
/// building a newer PHP for one site does not move the others.
pub(super) fn choose(
    project: &Project,
    settled: Option<PhpVersion>,
    inputs: &Inputs,
    machine: &Machine,
    trace: &mut Trace,
) -> Result<PhpVersion> {
    let Trace { notices, origins } = trace;
    let range = FrameworkRange::of(project);
    let constraint = project.composer.as_ref().and_then(|composer| composer.php.as_ref());
    if let Some(version) = pinned(project) {
        if let Some(constraint) = constraint.filter(|constraint| !constraint.matches.contains(&version)) {
            let message = format!("PHP {version} is pinned, but composer.json requires {}", constraint.text);
            notices.push(Problem::warning("php_constraint", message));
        } else if !range.contains(version) {
            let message =
                format!("PHP {version} is pinned, but {} supports {} to {}", range.label, range.min, range.max);
            notices.push(Problem::warning("php_range", message));
        }
        origins.set(ORIGIN, project.origin("/php_version").unwrap_or_else(|| ".php-version".into()));
        return Ok(version);
    }
    let default =
        inputs.config.php.default_version.as_deref().and_then(PhpVersion::parse).unwrap_or(PhpVersion::DEFAULT);
    let (Some(constraint), Some(composer)) = (constraint, &project.composer) else {
        let configured = inputs.config_file.origin("/php/default_version").unwrap_or_else(|| "the default".into());
        origins.set(ORIGIN, if range.contains(default) { configured } else { format!("the range of {}", range.label) });
        return Ok(default.max(range.min).min(range.max));
    };
    origins.set(ORIGIN, &composer.php_origin);

    let mut candidates: Vec<PhpVersion> =
        constraint.matches.iter().copied().filter(|version| range.contains(*version)).collect();
    if candidates.is_empty() {
        candidates.clone_from(&constraint.matches);
    }
    let fits = |version: &PhpVersion| candidates.contains(version);
    let installed = candidates.iter().rev().find(|version| machine.images.contains_key(&ImageRef::fpm(**version)));
    let without_minimum = Some(default).filter(|default| !constraint.has_minimum && fits(default));
    settled.filter(fits).or(installed.copied()).or(without_minimum).or(candidates.first().copied()).ok_or_else(|| {
        let message = format!("no supported PHP version meets `{}` in composer.json", constraint.text);
        Problem::error("php_constraint", message)
            .help(format!("set `php_version` in .lerd.yaml; {}", PhpVersion::help()))
            .into()
    })
}

struct FrameworkRange {
    label: String,
    min: PhpVersion,
    max: PhpVersion,
}

impl FrameworkRange {
    /// A release newer than any known one gets the newest range; an older one gets none.
    fn of(project: &Project) -> Self {
        let framework = &project.framework;
        let major = project.framework_major().unwrap_or(0);
        let by_major =
            framework.php_by_version.iter().filter_map(|(known, range)| Some((known.parse::<u32>().ok()?, range)));
        let range = by_major.filter(|(known, _)| *known <= major).max_by_key(|(known, _)| *known);
        let range = range.map_or(&framework.definition.php, |(_, range)| range);
        let [oldest, .., newest] = PhpVersion::SUPPORTED;
        let bound = |text: &Option<String>, open| text.as_deref().and_then(PhpVersion::parse).unwrap_or(open);
        Self {
            label: format!("{} {major}", framework.definition.label),
            min: bound(&range.min, oldest),
            max: bound(&range.max, newest),
        }
    }

    fn contains(&self, version: PhpVersion) -> bool {
        (self.min..=self.max).contains(&version)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recipe_carries_the_labels_that_plans_look_for() {
        assert!(CONTAINERFILE.contains(&format!(r#"sh.lerd.recipe="{RECIPE}" sh.lerd.php="${{PHP_VERSION}}""#)));
    }
}
