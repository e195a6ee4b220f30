use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;

/// Stands before a real engine and rewrites its replies, for what no engine says on demand.
/// It passes on only GET requests, so a plan that works through it has changed nothing.
pub fn rewriting_proxy(engine: &str, socket: &Path, rewrite: fn(String) -> String) -> String {
    let listener = UnixListener::bind(socket).unwrap();
    let engine = engine.trim_start_matches("unix://").to_owned();
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let engine = engine.clone();
            std::thread::spawn(move || relay(client, &engine, rewrite));
        }
    });
    format!("unix://{}", socket.display())
}

fn relay(mut client: UnixStream, engine: &str, rewrite: fn(String) -> String) {
    let head: Vec<String> =
        BufReader::new(&client).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let Some(path) = head.first().and_then(|line| line.strip_prefix("GET ")?.split(' ').next()) else { return };
    let mut upstream = UnixStream::connect(engine).unwrap();
    write!(upstream, "GET {path} HTTP/1.0\r\nHost: engine\r\n\r\n").unwrap();
    let mut reply = String::new();
    upstream.read_to_string(&mut reply).unwrap();
    let (head, body) = reply.split_once("\r\n\r\n").unwrap();
    let (status, body) = (head.split(' ').nth(1).unwrap(), rewrite(body.into()));
    let _ = write!(client, "HTTP/1.1 {status} -\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}", body.len());
}
