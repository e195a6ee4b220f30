//! Reads and writes the record of what was last applied.

use super::Paths;
use super::files::{self, Access};
use crate::base::Result;
use crate::format::record::Record;

pub fn read(paths: &Paths) -> Result<Record> {
    Ok(files::read(&paths.record())?.map(|bytes| Record::read(&bytes)).unwrap_or_default())
}

pub fn write(record: &Record, paths: &Paths) -> Result<()> {
    files::write(&paths.record(), &serde_json::to_vec_pretty(record).unwrap_or_default(), Access::Private)
}
