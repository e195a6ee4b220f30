//! Makes and reads certificates, in PEM.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use rcgen::{
    BasicConstraints, CertificateParams, CidrSubnet, DistinguishedName, DnType, ExtendedKeyUsagePurpose,
    GeneralSubtree, IsCa, Issuer, KeyPair, KeyUsagePurpose, NameConstraints, PKCS_ECDSA_P256_SHA256,
};
use x509_parser::extensions::GeneralName;
use x509_parser::pem::parse_x509_pem;

use crate::base::{Code, Problem, Result};

/// The PHP images link to the authority by a hash of this name.
pub const AUTHORITY_NAME: &str = "lerd local CA";
const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const AUTHORITY_DAYS: u32 = 3650;
/// Within what browsers take.
const SITE_DAYS: u32 = 397;

pub struct Pair {
    pub certificate: String,
    pub key: String,
}

pub struct Facts {
    /// The names that it covers, or for an authority the TLDs that it may sign for.
    pub names: BTreeSet<String>,
    pub starts: Timestamp,
    pub expires: Timestamp,
    pub matches_key: bool,
    pub is_signed_by_issuer: bool,
}

/// The authority can sign for `tlds` alone, so its key is no use against any other site or any address.
pub fn new_authority(tlds: &BTreeSet<String>) -> Result<Pair> {
    authority_with(&new_key()?, tlds)
}

fn authority_with(key: &KeyPair, tlds: &BTreeSet<String>) -> Result<Pair> {
    let mut params = valid_for(AUTHORITY_DAYS, DnType::CommonName, AUTHORITY_NAME, CertificateParams::default());
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    let addresses = [CidrSubnet::from_v4_prefix([0; 4], 0), CidrSubnet::from_v6_prefix([0; 16], 0)];
    params.name_constraints = Some(NameConstraints {
        permitted_subtrees: tlds.iter().cloned().map(GeneralSubtree::DnsName).collect(),
        excluded_subtrees: addresses.map(GeneralSubtree::IpAddress).into(),
    });
    Ok(Pair { certificate: params.self_signed(key).map_err(failure)?.pem(), key: key.serialize_pem() })
}

pub fn issue(names: &BTreeSet<String>, authority: &Pair) -> Result<Pair> {
    let params = CertificateParams::new(Vec::from_iter(names.clone())).map_err(failure)?;
    let mut params = valid_for(SITE_DAYS, DnType::OrganizationName, "lerd site", params);
    params.is_ca = IsCa::ExplicitNoCa;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    params.use_authority_key_identifier_extension = true;
    let signer = KeyPair::from_pem(&authority.key).map_err(failure)?;
    let issuer = Issuer::from_ca_cert_pem(&authority.certificate, signer).map_err(failure)?;
    let key = new_key()?;
    Ok(Pair { certificate: params.signed_by(&key, &issuer).map_err(failure)?.pem(), key: key.serialize_pem() })
}

/// Every plan checks each certificate's key and signature, which takes many times as long on rcgen's usual P-384.
fn new_key() -> Result<KeyPair> {
    Ok(KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).map_err(failure)?)
}

fn valid_for(days: u32, part: DnType, subject: &str, mut params: CertificateParams) -> CertificateParams {
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(part, subject);
    params.not_before = (SystemTime::now() - DAY).into();
    params.not_after = (SystemTime::now() + DAY * (days - 1)).into();
    params
}

/// `None` for anything that is not a certificate.
pub fn read(certificate: &[u8], key: &[u8], issuer: &[u8]) -> Option<Facts> {
    let (_, pem) = parse_x509_pem(certificate).ok()?;
    let certificate = pem.parse_x509().ok()?;
    let listed = certificate.subject_alternative_name().ok()?.into_iter().flat_map(|names| &names.value.general_names);
    let constraints = certificate.name_constraints().ok()?;
    let permitted = constraints.iter().flat_map(|found| found.value.permitted_subtrees.iter().flatten());
    let names = listed.chain(permitted.map(|subtree| &subtree.base)).filter_map(|name| match name {
        GeneralName::DNSName(name) => Some((*name).to_owned()),
        _ => None,
    });
    let public_key: &[u8] = &certificate.public_key().subject_public_key.data;
    let is_signed_by_issuer = parse_x509_pem(issuer).is_ok_and(|(_, pem)| {
        pem.parse_x509().is_ok_and(|issuer| certificate.verify_signature(Some(issuer.public_key())).is_ok())
    });
    Some(Facts {
        names: names.collect(),
        starts: Timestamp::from_second(certificate.validity().not_before.timestamp()).ok()?,
        expires: Timestamp::from_second(certificate.validity().not_after.timestamp()).unwrap_or(Timestamp::MAX),
        matches_key: KeyPair::from_pem(&String::from_utf8_lossy(key))
            .is_ok_and(|key| key.public_key_raw() == public_key),
        is_signed_by_issuer,
    })
}

fn failure(error: rcgen::Error) -> Problem {
    Problem::error(Code::Certificate, format!("cannot make a certificate: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Users have trusted such authorities, so they must stay in use.
    #[test]
    fn an_authority_with_a_p_384_key_signs_for_new_sites() {
        let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P384_SHA384).unwrap();
        let authority = authority_with(&key, &["test".into()].into()).unwrap();
        let site = issue(&["shop.test".into()].into(), &authority).unwrap();
        assert_eq!(KeyPair::from_pem(&site.key).unwrap().algorithm(), &PKCS_ECDSA_P256_SHA256);
        for pair in [&authority, &site] {
            let facts =
                read(pair.certificate.as_bytes(), pair.key.as_bytes(), authority.certificate.as_bytes()).unwrap();
            assert!(facts.matches_key && facts.is_signed_by_issuer);
        }
    }
}
