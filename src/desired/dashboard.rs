//! Where the dashboard answers.

pub const PORT: u16 = 7073;
/// The dashboard's name through nginx. No site may have it, since a page there can read a browser's token.
pub const HOST: &str = "lerd.localhost";
/// In the folder of sockets that nginx sees.
pub const SOCKET: &str = "dashboard.sock";

/// The dashboard's address through nginx, whose HTTP port is `port`.
pub fn url(port: u16) -> String {
    if port == 80 { format!("http://{HOST}") } else { format!("http://{HOST}:{port}") }
}
