//! The image of a PHP version, and its extensions.

use super::{Inputs, PhpGoal, Target};
use crate::base::{ImageRef, PhpVersion, Problem, words};
use crate::engine::Build;
use crate::format::php_settings::Mirrors;
use crate::project::Project;
use crate::resource::{ImageSource, ImageSpec};

const CONTAINERFILE: &str = include_str!("Containerfile");
/// The `sh.lerd.recipe` label in the Containerfile. Raising it rebuilds every PHP image.
const RECIPE: &str = "2";
/// What the recipe installs, as `composer.json` names it.
const BUNDLED_EXTENSIONS: &str = "bcmath bz2 calendar core ctype curl date dba dom exif ffi fileinfo filter ftp gd gettext gmp \
    hash iconv igbinary imagick intl json ldap lexbor libxml mbstring mongodb mysqli mysqlnd openssl pcntl pcre pdo pdo_mysql pdo_pgsql \
    pdo_sqlite pgsql phar posix random readline redis reflection session shmop simplexml soap sockets sodium spl sqlite3 standard \
    sysvmsg sysvsem sysvshm tokenizer uri xdebug xml xmlreader xmlwriter xsl opcache zend-opcache zip zlib";

pub fn image(version: PhpVersion, inputs: &Inputs) -> ImageSpec {
    let (suite, source) = match version.to_string().as_str() {
        "8.4" => ("trixie", "debian"),
        "8.2" => ("bookworm", "debian"),
        _ => ("trixie", "sury"),
    };
    let settings = &inputs.config.php;
    let extensions = Vec::from_iter(settings.extensions_of(version)).join(" ");
    let Mirrors { sury, composer, pecl, pie } = settings.mirrors.clone();
    let arguments = [
        ("SUITE", Some(suite.into())),
        ("PHP_SOURCE", Some(source.into())),
        ("PHP_VERSION", Some(version.to_string())),
        ("PHP_EXTENSIONS", Some(extensions.clone()).filter(|names| !names.is_empty())),
        ("SURY_URL", sury),
        ("COMPOSER_URL", composer),
        ("PECL_URL", pecl),
        ("PIE_URL", pie),
    ];
    let build = Build {
        containerfile: CONTAINERFILE.into(),
        arguments: arguments.into_iter().filter_map(|(name, value)| Some((name, value?))).collect(),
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

pub fn is_bundled(extension: &str) -> bool {
    BUNDLED_EXTENSIONS.split_whitespace().any(|bundled| bundled == extension)
}

/// A warning about the `ext-*` packages that composer.json requires and the image lacks.
pub(super) fn missing_extensions(project: &Project, version: PhpVersion, inputs: &Inputs) -> Option<Problem> {
    let added = inputs.config.php.extensions_of(version);
    // A PIE package is named after its extension, as a rule.
    let is_added = |name: &str| {
        added.iter().any(|own| own == name || own.split_once('/').is_some_and(|(_, package)| package.contains(name)))
    };
    let required = project
        .composer
        .iter()
        .flat_map(|composer| composer.requires.keys())
        .filter_map(|name| name.strip_prefix("ext-"));
    let missing: Vec<&str> = required.filter(|name| !is_bundled(name) && !is_added(name)).collect();
    let help = format!("run `lerd php:ext add {} {version}`", missing.first()?);
    let message = format!("composer.json requires extensions that PHP {version} lacks: {}", words::list(&missing));
    Some(Problem::warning("missing_extension", message).help(help))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recipe_carries_the_labels_that_plans_look_for() {
        assert!(CONTAINERFILE.contains(&format!(r#"sh.lerd.recipe="{RECIPE}" sh.lerd.php="${{PHP_VERSION}}""#)));
    }
}
