//! The extensions that lerd's PHP image has, and those that a project lacks.

use crate::base::{Code, PhpVersion, Problem, words};
use crate::desired::Inputs;
use crate::project::Project;

/// What the recipe installs, as `composer.json` names it.
const BUNDLED_EXTENSIONS: &str = "bcmath bz2 calendar core ctype curl date dba dom exif ffi fileinfo filter ftp gd gettext gmp \
    hash iconv igbinary imagick intl json ldap lexbor libxml mbstring mongodb mysqli mysqlnd openssl pcntl pcre pdo pdo_mysql pdo_pgsql \
    pdo_sqlite pgsql phar posix random readline redis reflection session shmop simplexml soap sockets sodium spl sqlite3 standard \
    sysvmsg sysvsem sysvshm tokenizer uri xdebug xml xmlreader xmlwriter xsl opcache zend-opcache zip zlib";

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
    Some(Problem::warning(Code::MissingExtension, message).help(help))
}
