//! The image of a PHP version.

use crate::base::{ImageRef, PhpVersion};
use crate::desired::{Inputs, PhpGoal, Target};
use crate::engine::Build;
use crate::format::php_settings::Mirrors;
use crate::resource::{ImageSource, ImageSpec};

const CONTAINERFILE: &str = include_str!("recipe/Containerfile");
const SCRIPTS: &[(&str, &str)] = &[
    ("install-php.sh", include_str!("recipe/install-php.sh")),
    ("configure-php.sh", include_str!("recipe/configure-php.sh")),
    ("add-extensions.sh", include_str!("recipe/add-extensions.sh")),
];
/// The `sh.lerd.recipe` label in the Containerfile. Raising it rebuilds every PHP image.
const RECIPE: &str = "3";

pub fn image(version: PhpVersion, inputs: &Inputs) -> ImageSpec {
    let (suite, source) = match version.to_string().as_str() {
        "8.4" => ("trixie", "debian"),
        "8.2" => ("bookworm", "debian"),
        _ => ("trixie", "sury"),
    };
    let settings = &inputs.config.php;
    let extensions = Vec::from_iter(settings.extensions_of(version)).join(" ");
    let Mirrors { sury, postgresql, composer, pecl, pie } = settings.mirrors.clone();
    let arguments = [
        ("SUITE", Some(suite.into())),
        ("PHP_SOURCE", Some(source.into())),
        ("PHP_VERSION", Some(version.to_string())),
        ("PHP_EXTENSIONS", Some(extensions.clone()).filter(|names| !names.is_empty())),
        ("SURY_URL", sury),
        ("POSTGRESQL_URL", postgresql),
        ("COMPOSER_URL", composer),
        ("PECL_URL", pecl),
        ("PIE_URL", pie),
    ];
    let build = Build {
        containerfile: CONTAINERFILE.into(),
        scripts: SCRIPTS,
        arguments: arguments.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect(),
        ignores_cache: inputs
            .targets
            .iter()
            .any(|target| matches!(target, Target::Php(named, PhpGoal::Rebuilt) if *named == version)),
        ..Build::default()
    };
    let with = if extensions.is_empty() { String::new() } else { format!(", with {extensions}") };
    let labels = [("recipe", RECIPE.into()), ("php", version.to_string()), ("extensions", extensions)];
    ImageSpec {
        reference: ImageRef::fpm(version),
        source: ImageSource::Recipe {
            build: Box::new(build),
            labels: labels.map(|(name, value)| (format!("sh.lerd.{name}"), value)).into(),
            summary: format!("build PHP {version} on Debian {suite}{with}"),
            context: None,
        },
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
