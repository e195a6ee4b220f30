//! The image of a PHP version.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::words;
use crate::base::{ImageRef, PhpVersion};
use crate::desired::decide::php_extensions::Additions;
use crate::desired::{Inputs, PhpGoal, Target};
use crate::engine::Build;
use crate::format::php_settings::Mirrors;
use crate::format::php_settings::check_package;
use crate::resource::{Command, OnTopOf, RunsIn, Source};
use crate::resource::{ImageSource, ImageSpec};

const CONTAINERFILE: &str = include_str!("recipe/Containerfile");
const SCRIPTS: &[(&str, &str)] = &[
    ("install-php.sh", include_str!("recipe/install-php.sh")),
    ("configure-php.sh", include_str!("recipe/configure-php.sh")),
    ("build-launcher.sh", include_str!("recipe/build-launcher.sh")),
    ("launcher/code_cache.c", include_str!("recipe/launcher/code_cache.c")),
    ("launcher/command.c", include_str!("recipe/launcher/command.c")),
    ("launcher/launcher.h", include_str!("recipe/launcher/launcher.h")),
    ("launcher/php.c", include_str!("recipe/launcher/php.c")),
    ("launcher/server.c", include_str!("recipe/launcher/server.c")),
    ("launcher/support.c", include_str!("recipe/launcher/support.c")),
    ("add-extensions.sh", include_str!("recipe/add-extensions.sh")),
    ("add-to-image.sh", include_str!("additions/add-to-image.sh")),
];
/// The steps that add to a finished image.
const ADDITIONS: &str = include_str!("additions/Containerfile");
/// The `sh.lerd.recipe` label in the Containerfile. Raising it rebuilds every PHP image.
const RECIPE: &str = "4";

pub fn image(version: PhpVersion, inputs: &Inputs) -> ImageSpec {
    let (suite, source) = match version.to_string().as_str() {
        "8.4" => ("trixie", "debian"),
        "8.2" => ("bookworm", "debian"),
        _ => ("trixie", "sury"),
    };
    let settings = &inputs.config.php;
    let extensions = Vec::from_iter(settings.extensions_of(version)).join(" ");
    let valid = settings.packages.iter().filter(|name| check_package(name).is_none());
    let packages = Vec::from_iter(valid.cloned().collect::<BTreeSet<_>>()).join(" ");
    let Mirrors { sury, postgresql, composer, pecl, pie } = settings.mirrors.clone();
    let arguments = [
        ("SUITE", Some(suite.into())),
        ("PHP_SOURCE", Some(source.into())),
        ("PHP_VERSION", Some(version.to_string())),
        ("PHP_EXTENSIONS", Some(extensions.clone()).filter(|names| !names.is_empty())),
        ("OPTIONAL_PACKAGES", Some(packages.clone()).filter(|names| !names.is_empty())),
        ("SURY_URL", sury),
        ("POSTGRESQL_URL", postgresql),
        ("COMPOSER_URL", composer),
        ("PECL_URL", pecl),
        ("PIE_URL", pie),
    ];
    let build = Build {
        containerfile: [CONTAINERFILE, if packages.is_empty() { "" } else { ADDITIONS }].concat(),
        scripts: SCRIPTS,
        arguments: arguments.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect(),
        ignores_cache: inputs
            .targets
            .iter()
            .any(|target| matches!(target, Target::Php(named, PhpGoal::Rebuilt) if *named == version)),
        ..Build::default()
    };
    let added = [extensions.as_str(), &packages].join(" ");
    let with = if added.trim().is_empty() { String::new() } else { format!(", with {}", added.trim()) };
    let labels =
        [("recipe", RECIPE.into()), ("php", version.to_string()), ("extensions", extensions), ("packages", packages)];
    ImageSpec {
        reference: ImageRef::fpm(version),
        source: ImageSource::Recipe {
            build: Box::new(build),
            labels: labels.map(|(name, value)| (format!("sh.lerd.{name}"), value)).into(),
            summary: format!("build PHP {version} on Debian {suite}{with}"),
            context: None,
            base: None,
        },
    }
}

/// `base` with a project's additions. `origin` is where the project asks for them.
pub fn with_additions(
    base: &ImageRef,
    additions: &Additions,
    version: PhpVersion,
    origin: String,
    inputs: &Inputs,
) -> Option<ImageSpec> {
    let reference = additions.image_on(base, version)?;
    let lists = [("SITE_EXTENSIONS", &additions.extensions), ("SITE_PACKAGES", &additions.packages)];
    let lists = lists.into_iter().filter(|(_, names)| !names.is_empty());
    let asked: BTreeMap<String, String> =
        lists.map(|(argument, names)| (argument.into(), Vec::from_iter(names.clone()).join(" "))).collect();
    let Mirrors { pecl, pie, .. } = inputs.config.php.mirrors.clone();
    let settings = [("PHP_VERSION", Some(version.to_string())), ("PECL_URL", pecl), ("PIE_URL", pie)];
    let settings = settings.into_iter().filter_map(|(name, value)| Some((name.into(), value?)));
    let is_shared =
        |line: &&str| ["ARG PHP_VERSION", "ARG PECL_URL", "ARG PIE_URL"].iter().any(|start| line.starts_with(start));
    let arguments: String = CONTAINERFILE.split_inclusive('\n').filter(is_shared).collect();
    let build = Build {
        containerfile: format!("FROM {base}\nUSER 0\n{arguments}{ADDITIONS}"),
        scripts: SCRIPTS,
        arguments: settings.chain(asked.clone()).collect(),
        ..Build::default()
    };
    let summary = format!("add {} to {base}", words::list(additions.extensions.iter().chain(&additions.packages)));
    // The same names install the same code for every project.
    let source = Source::project(origin).approved_for("a PHP image");
    let command = Command { env: asked, ..Command::new("bash add-to-image.sh", RunsIn::Build, source) };
    let base = Some(Box::new(OnTopOf { image: base.clone(), command: Some(command) }));
    let source = ImageSource::Recipe { build: Box::new(build), labels: BTreeMap::new(), summary, context: None, base };
    Some(ImageSpec { reference, source })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Digest;

    #[test]
    fn a_changed_launcher_has_a_new_recipe_number() {
        let sources = SCRIPTS.iter().filter(|(name, _)| name.starts_with("launcher/")).map(|(_, text)| text);
        assert_eq!(
            (RECIPE, Digest::of_parts(sources).prefix(12)),
            ("4", "0e9e58f0aef1"),
            "users keep their old launcher until the recipe number is raised"
        );
    }

    #[test]
    fn the_recipe_carries_the_labels_that_plans_look_for() {
        assert!(CONTAINERFILE.contains(&format!(r#"sh.lerd.recipe="{RECIPE}" sh.lerd.php="${{PHP_VERSION}}""#)));
    }
}
