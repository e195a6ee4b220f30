//! lerd's certificate authority, and the certificate of each secured site.

use std::collections::BTreeSet;

use async_trait::async_trait;
use camino::Utf8PathBuf;
use jiff::SignedDuration;

use super::vhost;
use crate::base::{Code, Domain, Problem, Result, words};
use crate::format::text;
use crate::host::files::{self, Access};
use crate::host::{Paths, x509};
use crate::resource::{
    self, Action, Address, Comparison, Context, Difference, Field, InUse, Kind, Outcome, Reason, Removal, Revision,
    Settings, Spec, Step, Teardown,
};

const AUTHORITY: &str = "ca";
const KEY_MODE: u32 = 0o600;
const RENEW_WITHIN: SignedDuration = SignedDuration::from_hours(30 * 24);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyPairFiles {
    pub certificate: Utf8PathBuf,
    key: Utf8PathBuf,
}

#[derive(Clone, Debug)]
pub struct CertificateSpec {
    /// A site's primary domain. `None` for the authority.
    subject: Option<Domain>,
    /// The host names that it covers, or the TLDs that the authority may sign for.
    names: BTreeSet<String>,
    own: KeyPairFiles,
    authority: KeyPairFiles,
    pub is_renewal_asked: bool,
}

#[derive(Clone, Debug)]
pub enum CertificateStep {
    Issue(CertificateSpec),
    Protect(Utf8PathBuf),
    Remove(KeyPairFiles),
}

impl KeyPairFiles {
    pub fn of_authority(paths: &Paths) -> Self {
        Self { certificate: paths.authority_folder().join("ca.crt"), key: paths.authority_key() }
    }

    fn of_site(domain: &str, paths: &Paths) -> Self {
        let [certificate, key] =
            ["crt", "key"].map(|ending| paths.site_certificates().join(format!("{domain}.{ending}")));
        Self { certificate, key }
    }
}

impl CertificateSpec {
    pub fn authority(tld: &str, paths: &Paths) -> Self {
        let own = KeyPairFiles::of_authority(paths);
        Self {
            subject: None,
            names: ["localhost", "test", tld].map(String::from).into(),
            authority: own.clone(),
            own,
            is_renewal_asked: false,
        }
    }

    /// The first of `hosts` is the primary domain.
    pub fn site(hosts: &[Domain], paths: &Paths) -> Option<Self> {
        let subject = hosts.first()?;
        Some(Self {
            subject: Some(subject.clone()),
            names: hosts.iter().flat_map(|host| [host.to_string(), format!("*.{host}")]).collect(),
            own: KeyPairFiles::of_site(subject, paths),
            authority: KeyPairFiles::of_authority(paths),
            is_renewal_asked: false,
        })
    }

    /// Why what is on disk will not do.
    fn flaw(&self, with: &Comparison<'_>) -> Option<(Reason, Field)> {
        let observed = with.observed;
        let bytes = |path| observed.files.get(path).map_or(&[][..], Vec::as_slice);
        let drift = |path, before| Some((Reason::Drift, Field::changed(path, before, "valid")));
        let Some(found) =
            x509::read(bytes(&self.own.certificate), bytes(&self.own.key), bytes(&self.authority.certificate))
        else {
            return drift("certificate", "unreadable");
        };
        // An authority that may sign for more is kept, since a new one has to be trusted anew.
        let covers =
            if self.subject.is_some() { found.names == self.names } else { found.names.is_superset(&self.names) };
        let gets_new_authority =
            with.upstream.iter().any(|(address, action)| address.kind == Kind::Cert && *action != Action::Update);
        if !covers {
            Some((
                with.reason_for_change(),
                Field::changed("names", words::list(&found.names), words::list(&self.names)),
            ))
        } else if gets_new_authority || !found.is_signed_by_issuer {
            let reason = if gets_new_authority { Reason::Dependency } else { with.reason_for_change() };
            Some((reason, Field::changed("issuer", "another authority", x509::AUTHORITY_NAME)))
        } else if !found.matches_key {
            drift("pair", "mismatched")
        } else if self.is_renewal_asked
            || observed.now < found.starts
            || found.expires.duration_since(observed.now) < RENEW_WITHIN
        {
            let reason = if self.is_renewal_asked { Reason::Declared } else { Reason::Drift };
            Some((reason, Field::changed("expires", found.expires.strftime("%Y-%m-%d"), "(known after apply)")))
        } else {
            None
        }
    }
}

impl Spec for CertificateSpec {
    fn address(&self) -> Address {
        Kind::Cert.named(self.subject.as_deref().unwrap_or(AUTHORITY))
    }

    fn settings(&self) -> Settings {
        resource::settings([("names", words::list(&self.names))])
    }

    fn reads(&self) -> Vec<Utf8PathBuf> {
        vec![self.own.certificate.clone(), self.own.key.clone(), self.authority.certificate.clone()]
    }

    fn compare(&self, with: &Comparison<'_>) -> Result<Option<Difference>> {
        let (summary, notices) = match &self.subject {
            Some(_) => ("a certificate for the site's names", Vec::new()),
            None => {
                let notice =
                    Problem::info(Code::UntrustedAuthority, "browsers and curl do not know lerd's new authority yet");
                ("a local certificate authority", vec![notice.help("run `lerd trust`")])
            }
        };
        let issue = |action, reason, fields| {
            let step = CertificateStep::Issue(self.clone());
            Difference { fields, notices, ..Difference::new(action, reason, summary, step) }
        };
        if !with.observed.files.contains_key(&self.own.certificate) {
            return Ok(Some(issue(Action::Create, with.reason_for_absence(), Field::created(&self.settings()))));
        }
        if let Some((reason, field)) = self.flaw(with) {
            return Ok(Some(issue(Action::Replace, reason, vec![field])));
        }
        let open_mode = with.observed.modes.get(&self.own.key).filter(|mode| **mode & !KEY_MODE != 0);
        Ok(open_mode.map(|mode| {
            let step = CertificateStep::Protect(self.own.key.clone());
            Difference::new(Action::Update, Reason::Drift, "keep its key from other users", step)
                .with_fields(vec![Field::changed("mode", format!("{mode:04o}"), format!("{KEY_MODE:04o}"))])
        }))
    }

    fn change_since_revision(&self, revision: Revision<'_>) -> Option<Difference> {
        Some(revision.created_or(Action::Replace))
    }

    /// The authority stays.
    fn removal_since_revision(&self, is_still_declared: bool, _: &InUse) -> Option<Difference> {
        (self.subject.is_some() && !is_still_declared).then(|| remove(self.own.clone()))
    }
}

/// Only the record tells our certificates from those that the user put beside them.
pub fn removals(teardown: &Teardown<'_>) -> Vec<Removal> {
    let recorded = teardown.observed.record.digests.keys().filter_map(|key| key.strip_prefix("cert."));
    let of_sites = recorded.filter(|name| Domain::is_valid(name) && name.contains('.'));
    let is_used = |domain: &str| {
        teardown.in_use.secured.contains(domain) || vhost::other_site_mentions(&format!("/{domain}.crt"), teardown)
    };
    let removal = |domain: &str| {
        Removal::new(Kind::Cert.named(domain), remove(KeyPairFiles::of_site(domain, teardown.paths)))
            .after(|address, _| matches!(address.kind, Kind::Vhost | Kind::Site))
    };
    of_sites.filter(|domain| !is_used(domain)).map(removal).collect()
}

fn remove(pair: KeyPairFiles) -> Difference {
    Difference::new(Action::Delete, Reason::Orphaned, "no secured site has this name", CertificateStep::Remove(pair))
}

#[async_trait(?Send)]
impl Step for CertificateStep {
    async fn run(&self, _: &Context<'_>) -> Result<Outcome> {
        match self {
            Self::Protect(key) => files::set_mode(key, KEY_MODE)?,
            Self::Remove(pair) => {
                [&pair.certificate, &pair.key].into_iter().try_for_each(|path| files::remove(path))?
            }
            Self::Issue(CertificateSpec { subject, names, own, authority, .. }) => {
                let read = |path: &Utf8PathBuf| files::read(path).map(|bytes| text::decode(&bytes.unwrap_or_default()));
                let pair = match subject {
                    Some(_) => x509::issue(
                        names,
                        &x509::Pair { certificate: read(&authority.certificate)?, key: read(&authority.key)? },
                    )?,
                    None => x509::new_authority(names)?,
                };
                // A write would keep the old file's mode.
                files::remove(&own.key)?;
                files::write(&own.key, pair.key.as_bytes(), Access::Private)?;
                files::write(&own.certificate, pair.certificate.as_bytes(), Access::Shared)?;
            }
        }
        Ok(Outcome::default())
    }
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;
    use crate::resource::Observed;

    #[test]
    fn names_each_reason_to_issue_anew() {
        let paths = Paths::under("/h".into());
        let spec = |host| CertificateSpec::site(&[Domain::new("a.test"), Domain::new(host)], &paths).unwrap();
        let tlds = CertificateSpec::authority("test", &paths).names;
        let (authority, stranger) = (x509::new_authority(&tlds).unwrap(), x509::new_authority(&tlds).unwrap());
        let issued = x509::issue(&spec("b.test").names, &authority).unwrap();
        let flaw = |spec: CertificateSpec, [certificate, key, issuer]: [&str; 3], days: i64| {
            let files =
                spec.reads().into_iter().zip([certificate, key, issuer].map(|text| text.as_bytes().to_vec())).collect();
            let observed = Observed {
                files,
                now: Timestamp::now() + SignedDuration::from_hours(24 * days),
                ..Observed::default()
            };
            let with =
                Comparison { observed: &observed, address: &spec.address(), digest: &spec.digest(), upstream: &[] };
            spec.flaw(&with).map(|(_, field)| field.path).unwrap_or_default()
        };
        let good = [issued.certificate.as_str(), &issued.key, &authority.certificate];
        assert_eq!([0, 360, 370, -2].map(|days| flaw(spec("b.test"), good, days)), ["", "", "expires", "expires"]);
        assert_eq!(flaw(spec("c.test"), good, 0), "names");
        assert_eq!(flaw(spec("b.test"), ["junk", good[1], good[2]], 0), "certificate");
        assert_eq!(flaw(spec("b.test"), [good[0], &stranger.key, good[2]], 0), "pair");
        assert_eq!(flaw(spec("b.test"), [good[0], good[1], &stranger.certificate], 0), "issuer");

        let own = [authority.certificate.as_str(), &authority.key, &authority.certificate];
        assert_eq!(["test", "dev"].map(|tld| flaw(CertificateSpec::authority(tld, &paths), own, 0)), ["", "names"]);
    }
}
