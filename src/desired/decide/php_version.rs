//! Which PHP version serves a project.

use crate::base::{Code, ImageRef, PhpVersion, Problem, Result, words};
use crate::desired::Inputs;
use crate::desired::origins::Trace;
use crate::project::{PhpNeed, Project};
use crate::resource::Observed;

pub const ORIGIN: &str = "php_version";
const MAX_NAMED_PACKAGES: usize = 5;

/// The version that a site has had, or that a worktree's site has.
#[derive(Clone, Copy)]
pub(super) enum Earlier {
    None,
    Own(PhpVersion),
    Inherited(PhpVersion),
}

/// Whether it takes the machine's default version, as far as its packages allow.
pub fn follows_default(project: &Project) -> bool {
    project.pinned_php().is_none() && project.composer.as_ref().is_none_or(|composer| composer.php.is_none())
}

/// For a command in a project that may not have been applied yet.
pub fn for_command(project: &Project, inputs: &Inputs, observed: &Observed) -> Result<PhpVersion> {
    choose(project, Earlier::None, inputs, observed, &mut Trace::default())
}

/// An earlier version stays while it fits, so that building a newer PHP for one site does not move the others.
pub(super) fn choose(
    project: &Project,
    earlier: Earlier,
    inputs: &Inputs,
    observed: &Observed,
    trace: &mut Trace,
) -> Result<PhpVersion> {
    let Trace { notices, origins } = trace;
    let range = FrameworkRange::of(project);
    let composer = project.composer.as_ref();
    let needs = composer.map(|composer| composer.php_needs()).unwrap_or_default();
    if let Some(version) = project.pinned_php() {
        notices.extend(misfit(version, &needs, &range));
        origins.set(
            ORIGIN,
            project
                .php_containerfile
                .as_ref()
                .map(|own| own.image.name.clone())
                .or(project.origin("/php_version"))
                .unwrap_or_else(|| ".php-version".into()),
        );
        return Ok(version);
    }

    let mut candidates = meeting(&needs)?;
    // Composer chose the packages for this version, so it is the one that the app runs on elsewhere.
    let platform = composer.and_then(|composer| composer.platform_php).filter(|version| candidates.contains(version));
    if let Some(version) = platform {
        origins.set(ORIGIN, "`config.platform.php` in composer.json");
        return Ok(version);
    }
    if candidates.iter().any(|version| range.contains(*version)) {
        candidates.retain(|version| range.contains(*version));
    }
    let fits = |version: &PhpVersion| candidates.contains(version);
    let default = inputs.config.php.default_version();
    let (kept, inherited) = match earlier {
        Earlier::None => (None, None),
        Earlier::Own(version) => (Some(version).filter(fits), None),
        Earlier::Inherited(version) => {
            (Some(version).filter(fits), Some(version).filter(|version| needs.iter().all(|need| need.allows(*version))))
        }
    };
    let installed = candidates.iter().rev().find(|version| observed.images.contains_key(&ImageRef::fpm(**version)));
    let (chosen, origin) = match composer.and_then(|composer| Some((composer.php.as_ref()?, &composer.php_origin))) {
        Some((constraint, origin)) => {
            let without_minimum = Some(default).filter(|default| !constraint.has_minimum && fits(default));
            (kept.or(installed.copied()).or(without_minimum), origin.clone())
        }
        None => {
            let nearest = candidates.iter().rev().find(|version| **version <= default).copied();
            let origin = match (fits(&default), range.contains(default)) {
                (true, _) => inputs.config_file.origin("/php/default_version").unwrap_or_else(|| "the default".into()),
                (false, true) => "composer.lock".into(),
                (false, false) => format!("the range of {}", range.label),
            };
            (inherited.or(nearest), origin)
        }
    };
    origins.set(ORIGIN, origin);
    Ok(chosen.or(candidates.first().copied()).unwrap_or(default))
}

/// The supported versions that meet every need, lowest first. With none, the error names who is at odds.
fn meeting(needs: &[PhpNeed]) -> Result<Vec<PhpVersion>> {
    let mut candidates = PhpVersion::SUPPORTED.to_vec();
    for (index, need) in needs.iter().enumerate() {
        candidates.retain(|version| need.allows(*version));
        if candidates.is_empty() {
            let allowed = &need.constraint.matches;
            let conflicts =
                needs[..index].iter().filter(|earlier| allowed.iter().any(|version| !earlier.allows(*version)));
            let named = [need].into_iter().chain(conflicts).take(MAX_NAMED_PACKAGES);
            let problem =
                Problem::error(Code::PhpConstraint, format!("no supported PHP version fits: {}", words::list(named)));
            let help = format!("update what is too old, or set `php_version` in .lerd.yaml; {}", PhpVersion::help());
            return Err(problem.help(help).into());
        }
    }
    Ok(candidates)
}

fn misfit(version: PhpVersion, needs: &[PhpNeed], range: &FrameworkRange) -> Option<Problem> {
    match needs.iter().find(|need| !need.allows(version)) {
        Some(need) => Some(Problem::warning(Code::PhpConstraint, format!("PHP {version} is pinned, but {need}"))),
        None => (!range.contains(version)).then(|| {
            let message =
                format!("PHP {version} is pinned, but {} supports {} to {}", range.label, range.min, range.max);
            Problem::warning(Code::PhpRange, message)
        }),
    }
}

struct FrameworkRange {
    label: String,
    min: PhpVersion,
    max: PhpVersion,
}

impl FrameworkRange {
    fn of(project: &Project) -> Self {
        let (framework, range) = (&project.framework, &project.framework.php);
        let major = project.framework_major.map(|major| format!(" {major}")).unwrap_or_default();
        let [oldest, .., newest] = PhpVersion::SUPPORTED;
        let bound = |text: &Option<String>, open| text.as_deref().and_then(PhpVersion::parse).unwrap_or(open);
        Self {
            label: format!("{}{major}", framework.label()),
            min: bound(&range.min, oldest),
            max: bound(&range.max, newest),
        }
    }

    fn contains(&self, version: PhpVersion) -> bool {
        (self.min..=self.max).contains(&version)
    }
}
