use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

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
    answer(&mut client, path, engine, rewrite);
}

fn answer(client: &mut UnixStream, path: &str, engine: &str, rewrite: fn(String) -> String) {
    let mut upstream = UnixStream::connect(engine).unwrap();
    write!(upstream, "GET {path} HTTP/1.0\r\nHost: engine\r\n\r\n").unwrap();
    let mut reply = String::new();
    upstream.read_to_string(&mut reply).unwrap();
    let (head, body) = reply.split_once("\r\n\r\n").unwrap();
    let (status, body) = (head.split(' ').nth(1).unwrap(), rewrite(body.into()));
    let _ = write!(client, "HTTP/1.1 {status} -\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}", body.len());
}

/// Has a real engine describe itself as Docker Desktop's does: on another kernel, and as run by root.
/// Before a rootless engine, its files then belong to whom Docker Desktop gives them.
pub fn virtual_machine(engine: &str, socket: &Path) -> String {
    let (listener, engine) = (UnixListener::bind(socket).unwrap(), engine.trim_start_matches("unix://").to_owned());
    let describe = |info: String| {
        let mut info: serde_json::Value = serde_json::from_str(&info).unwrap();
        (info["KernelVersion"], info["Rootless"], info["SecurityOptions"]) = Default::default();
        info["KernelVersion"] = "6.10.14-linuxkit".into();
        info.to_string()
    };
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let engine = engine.clone();
            std::thread::spawn(move || {
                let mut start = [0; 4096];
                let length = client.read(&mut start).unwrap();
                if start.starts_with(b"GET /info ") {
                    return answer(&mut client, "/info", &engine, describe);
                }
                let mut upstream = UnixStream::connect(&engine).unwrap();
                upstream.write_all(&start[..length]).unwrap();
                pump(&client, &upstream, |_| true);
                pump(&upstream, &client, |_| true);
            });
        }
    });
    format!("unix://{}", socket.display())
}

/// Passes everything on until the engine has begun to answer a request that holds `trigger`. From then on it is dead.
pub fn dying_proxy(engine: &str, socket: &Path, trigger: &'static str) -> String {
    let (listener, engine) = (UnixListener::bind(socket).unwrap(), engine.trim_start_matches("unix://").to_owned());
    let is_dead = Arc::new(AtomicBool::new(false));
    std::thread::spawn(move || {
        for client in listener.incoming().flatten().filter(|_| !is_dead.load(SeqCst)) {
            let (upstream, is_doomed) = (UnixStream::connect(&engine).unwrap(), Arc::new(AtomicBool::new(false)));
            let (doom, dead) = (is_doomed.clone(), is_dead.clone());
            pump(&client, &upstream, move |chunk| {
                doom.fetch_or(String::from_utf8_lossy(chunk).contains(trigger), SeqCst);
                !dead.load(SeqCst)
            });
            let dead = is_dead.clone();
            pump(&upstream, &client, move |_| !dead.fetch_or(is_doomed.load(SeqCst), SeqCst));
        }
    });
    format!("unix://{}", socket.display())
}

fn pump(from: &UnixStream, to: &UnixStream, goes_on: impl Fn(&[u8]) -> bool + Send + 'static) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    std::thread::spawn(move || {
        let mut chunk = [0; 512];
        while let Ok(length @ 1..) = from.read(&mut chunk)
            && goes_on(&chunk[..length])
            && to.write_all(&chunk[..length]).is_ok()
        {}
        let _ = to.shutdown(std::net::Shutdown::Write);
    });
}
