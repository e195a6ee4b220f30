//! nginx, its vhosts and their certificates.

pub mod certificate;
pub mod nginx;
pub mod reload;
pub mod vhost;
