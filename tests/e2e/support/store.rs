//! A store of definitions on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

/// Serves `files` under `/store/`, and returns the server's address.
pub fn store(files: &[(&'static str, &'static str)]) -> String {
    let (listener, files) = (TcpListener::bind("127.0.0.1:0").unwrap(), files.to_vec());
    let address = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let head: Vec<String> =
                BufReader::new(&client).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
            let asked = head[0].split(' ').nth(1).unwrap().strip_prefix("/store/");
            let found = files.iter().find(|(name, _)| Some(*name) == asked);
            let (status, body) = found.map_or((404, ""), |(_, body)| (200, body));
            write!(client, "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len())
                .unwrap();
        }
    });
    address
}
