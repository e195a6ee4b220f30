"""The measurements of tests/bench.sh, which runs this inside a sandbox."""

import contextlib
import functools
import http.client
import json
import os
import resource
import shutil
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

HOME = Path.home()
ENGINE = os.environ.get("LERD_SANDBOX", "")
EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
SERVICES = ["postgres", "redis", "mailpit", "rustfs"]
# What lerd waits for, as a command in each container.
HEALTH = {
    "nginx": ["nginx", "-s", "reopen", "-c", "/etc/lerd/nginx.conf"],
    "nginx-relay": ["test", "-e", "/run/nginx.pid"],
    "php84-fpm": ["php", "-n", "-r", "exit(@fsockopen('127.0.0.1', 9000) ? 0 : 1);"],
    "postgres": ["pg_isready", "-h", "127.0.0.1"],
    "redis": ["redis-cli", "ping"],
    "mailpit": ["python3", "-Sc", "import socket; socket.create_connection(('127.0.0.1', 8025))"],
    "rustfs": ["python3", "-Sc", "import socket; socket.create_connection(('127.0.0.1', 9000))"],
}
CONNECTIONS_SO_FAR = {
    "mariadb": ["lerd-mariadb-11-8", "mariadb", "-plerd", "-Nse", "SHOW GLOBAL STATUS LIKE 'Connections'"],
    "postgres": ["lerd-postgres", "psql", "-U", "postgres", "-Atc", "SELECT sum(sessions) FROM pg_stat_database"],
}


def run(command, folder=HOME, **more):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL, check=False, **more)
    if done.returncode != 0:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done


def timed(work):
    started = time.perf_counter()
    work()
    return (time.perf_counter() - started) * 1000


def median_time(command, folder=HOME, runs=9):
    return statistics.median(timed(lambda: run(command, folder)) for _ in range(runs))


def compare(name, ours, peer, folder, runs=30):
    """In turn, so that both meet the same noise."""
    pairs = [(timed(lambda: run(ours, folder)), timed(lambda: run(peer, folder))) for _ in range(runs + 2)][2:]
    report(name, *map(statistics.median, zip(*pairs)))


def report(name, ours, peer):
    print(f"{ENGINE:9}{name:24}{ours:9.2f} ms{peer:9.2f} ms{ours / peer:7.2f}x", flush=True)


def cpu_split(name, command, folder, runs=100):
    """The CPU time of one run, and what the rest of the machine spends on its questions."""

    def spent():
        user, nice, system, _idle, _waiting, *interrupts = map(int, Path("/proc/stat").read_text().split()[1:8])
        machine = (user + nice + system + sum(interrupts)) / os.sysconf("SC_CLK_TCK")
        return machine, *(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_CHILDREN, resource.RUSAGE_SELF))

    before = spent()
    median_time(command, folder, runs)
    machine, own, bench = ((after - earlier) * 1000 / runs for after, earlier in zip(spent(), before))
    print(f"{ENGINE:9}{name:24}{own:9.1f} ms of own CPU, {machine - own - bench:.1f} ms in the engine and the servers", flush=True)


def await_page(host):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + 60
    while True:
        try:
            return opener.open(urllib.request.Request("http://127.0.0.1/", headers={"Host": host})).read()
        except OSError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def project(path, services):
    folder = shutil.copytree(EXAMPLES / "hello", HOME / path)
    (folder / ".lerd.yaml").write_text(f"php_version: '8.4'\nservices: {json.dumps(services)}\n")
    return folder


def write_compose_file(folder):
    """The containers that lerd made, setting for setting, each with a health check."""
    services = {}
    for name, test in HEALTH.items():
        found = json.loads(run(["docker", "inspect", f"lerd-{name}"]).stdout)[0]
        config, host = found["Config"], found["HostConfig"]
        ports = host["PortBindings"] or {}
        services[f"lerd-{name}"] = {
            "image": config["Image"],
            "command": [word.replace("$", "$$") for word in config["Cmd"] or []],
            "user": config["User"],
            "environment": config["Env"],
            "volumes": [f"{mount['Source']}:{mount['Destination']}" for mount in found["Mounts"] if mount["Type"] == "bind"],
            "ports": [f"127.0.0.1:{bound[0]['HostPort']}:{inner}" for inner, bound in ports.items() if bound],
            "restart": "unless-stopped",
            "stop_grace_period": "2s",
            "healthcheck": {"test": ["CMD", *test], "interval": "1s", "retries": 120},
        }
    services["lerd-postgres"]["environment"].append("POSTGRES_DB=shop")
    (folder / "compose.json").write_text(json.dumps({"name": "peer", "services": services}))


def compose(*arguments):
    return ["docker-compose", "-f", "compose.json", *arguments]


def one_site():
    site = project("code/shop", SERVICES)
    data = HOME / ".local/share/lerd"
    run(["lerd", "apply", "--yes"], site)
    write_compose_file(site)
    generated = [shutil.copytree(data / name, HOME / name, ignore=shutil.ignore_patterns("*.pipe")) for name in ("nginx", "php")]

    def clear():
        run(["sh", "-c", "docker rm -fv $(docker ps -aq); docker network prune -f"])
        shutil.rmtree(data)

    def cold_peer():
        for folder in generated:
            shutil.copytree(folder, data / folder.name)
        for name in SERVICES:
            (data / "data" / name).mkdir(parents=True)
            (data / "data" / name).chmod(0o777)
        return timed(lambda: (run(compose("up", "--wait"), site), await_page("shop.test")))

    def cold_ours():
        (site / ".env").unlink()
        return timed(lambda: (run(["lerd", "apply", "--yes"], site), await_page("shop.test")))

    # Podman's health checks need systemd, so Compose cannot wait there.
    if ENGINE == "docker":
        times = [[(clear(), start())[1] for start in (cold_peer, cold_ours)] for _ in range(5)]
        peer, ours = map(statistics.median, zip(*times))
        report("cold apply", ours, peer)

    # Both stay up from here. Compose's get no ports or data of lerd's, and no checks to disturb the timing.
    file = json.loads((site / "compose.json").read_text())
    for service in file["services"].values():
        del service["healthcheck"]
        service["ports"] = [f"127.0.0.1:{20000 + int(port.split(':')[1])}:{port.split(':')[2]}" for port in service["ports"]]
        service["volumes"] = [volume for volume in service["volumes"] if "/lerd/data/" not in volume]
    (site / "compose.json").write_text(json.dumps(file))
    run(compose("up", "-d"), site)
    time.sleep(15)
    compare("unchanged plan", ["lerd", "plan", "--check"], compose("--dry-run", "up", "-d"), site)
    cpu_split("unchanged plan", ["lerd", "plan", "--check"], site)
    compare("unchanged apply", ["lerd", "apply", "--yes"], compose("up", "-d"), site)
    run(compose("down", "-v"), site)
    clear()


class EngineCounter:
    """Stands before the engine, and counts requests."""

    def __init__(self):
        self.requests = []
        self.path = Path(tempfile.mkdtemp(), "counted.sock")
        self.listener = socket.socket(socket.AF_UNIX)
        self.listener.bind(str(self.path))
        self.listener.listen(64)
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            client, engine = self.listener.accept()[0], socket.socket(socket.AF_UNIX)
            engine.connect(os.environ["DOCKER_HOST"].removeprefix("unix://"))
            for ends in [(client, engine), (engine, client)]:
                threading.Thread(target=self.pump, args=ends, daemon=True).start()

    def pump(self, source, sink):
        with contextlib.suppress(ConnectionError):
            while chunk := source.recv(65536):
                if chunk.startswith((b"GET ", b"POST ", b"HEAD ")):
                    self.requests.append(chunk)
                sink.sendall(chunk)
            sink.shutdown(socket.SHUT_WR)


def many_sites(server):
    counter = EngineCounter()
    plan = ["lerd", "plan", "--all", "--check"]
    sql = ["docker", "exec", *CONNECTIONS_SO_FAR[server]]
    made = 0
    for count in (20, 200):
        for number in range(made, count):
            site = project(f"{server}/{server}{number}", [server, "redis"])
            with (site / ".lerd.yaml").open("a") as manifest:
                manifest.write("migrations: {dir: public, table: migrations, command: 'true', declined: ls public}\n")
        made = count
        run(["lerd", "park", server, "--yes"])
        time_taken = median_time(plan)
        memory = int(run(["/usr/bin/time", "-f", "%M", *plan]).stderr.split()[-1]) / 1024
        counter.requests.clear()
        # PostgreSQL counts a session a moment after its end.
        time.sleep(1)
        before = int(run(sql).stdout.split()[-1])
        run(plan, env={**os.environ, "DOCKER_HOST": f"unix://{counter.path}"})
        time.sleep(1)
        connections = int(run(sql).stdout.split()[-1]) - before - 1
        print(f"{ENGINE:9}{count:3} sites, {server:13}{time_taken:9.1f} ms, {memory:.0f} MB, {len(counter.requests)} engine calls, {connections} SQL connections")
        if (count, server) == (20, "mariadb"):
            idle_daemon()
        run(["lerd", "daemon", "stop"])
    run(["lerd", "unpark", server])


def idle_daemon():
    process = Path("/proc", str(json.loads(run(["lerd", "daemon", "status", "--json"]).stdout)["pid"]))

    def ticks():
        return sum(map(int, (process / "stat").read_text().split()[13:15]))

    time.sleep(2)
    before = ticks()
    time.sleep(20)
    memory = int((process / "status").read_text().split("VmRSS:")[1].split()[0]) / 1024
    print(f"{ENGINE:9}idle daemon             {memory:9.1f} MB, {(ticks() - before) * 10} ms of CPU in 20 s")


def laravel(name):
    """The example, with the framework copied into vendor/ as in a real project."""
    site = shutil.copytree(EXAMPLES / "laravel", HOME / "code" / name, ignore=shutil.ignore_patterns("vendor", ".env"))
    shutil.copytree(Path(os.environ["LERD_SANDBOX_CACHE"], "laravel-framework"), site / "framework", dirs_exist_ok=True)
    lock = json.loads((site / "composer.lock").read_text())
    lock["packages"][0]["transport-options"]["symlink"] = False
    (site / "composer.lock").write_text(json.dumps(lock))
    return site


def show(name, time_taken):
    print(f"{ENGINE:9}{name:24}{time_taken:9.1f} ms", flush=True)


def daily():
    """Only commands that release 0.2.0 has too, so that its binary gives the figures to compare with."""
    site = laravel("notes")
    run(["lerd", "apply", "--yes"], site)
    assert not (site / "vendor/laravel/framework").is_symlink()
    # OPcache leaves out a file that is under two seconds old.
    time.sleep(3)
    php = ["docker", "exec", "--workdir", site, "lerd-php84-fpm", "php"]
    compare("php -r ''", ["lerd", "php", "-r", ""], [*php, "-r", ""], site)
    compare("artisan --version", ["lerd", "artisan", "--version"], [*php, "artisan", "--version"], site)

    def first_page(command, scheme):
        run(["lerd", command], site)
        run(["curl", "-fsk", "--noproxy", "*", f"{scheme}://notes.localhost"])

    switches = [("secure", "https"), ("unsecure", "http")]
    rounds = [[timed(functools.partial(first_page, *switch)) for switch in switches] for _ in range(9)]
    for (command, _), times in zip(switches, zip(*rounds)):
        show(command, statistics.median(times))
    links = [timed(functools.partial(run, ["lerd", "link", "--yes"], project(f"code/site{number}", ["postgres", "redis"]))) for number in range(19)]
    show("link a sibling", statistics.median(links))
    show("sites, 20 of them", median_time(["lerd", "sites"], runs=31))
    cpu_split("sites, 20 of them", ["lerd", "sites"], HOME)
    show("status, 20 sites", median_time(["lerd", "status", "--all"], runs=31))


def processes_of(container):
    found = [run(["docker", "inspect", "--format", "{{.State.Pid}}", container]).stdout.strip()]
    for process in found:
        for children in Path("/proc", process, "task").glob("*/children"):
            found += children.read_text().split()
    return found


def idle_memory():
    """The proportional set size, which counts a shared page once."""
    for number in range(20):
        project(f"idle/site{number}", ["postgres", "redis"])
    run(["lerd", "park", "idle", "--yes"])
    for number in range(20):
        await_page(f"site{number}.test")
    # PHP-FPM ends its idle children after a minute.
    time.sleep(65)
    for container in sorted(run(["docker", "ps", "--format", "{{.Names}}"]).stdout.split()):
        sizes = [Path("/proc", process, "smaps_rollup").read_text().split("Pss:")[1].split()[0] for process in processes_of(container)]
        print(f"{ENGINE:9}idle, {container:18}{sum(map(int, sizes)) / 1024:9.1f} MB")
    run(["lerd", "unpark", "idle"])


def fastcgi_record(kind, content):
    return struct.pack(">BBHHxx", 1, kind, 1, len(content)) + content


def through_nginx():
    """A new connection to FPM for each request, as nginx makes one."""
    for app in ("laravel", "empty"):
        site = laravel(f"{app}-direct")
        if app == "empty":
            (site / "public/index.php").write_text("<?php echo 'up';")
        run(["lerd", "apply", "--yes"], site)
        host, connection = f"{app}-direct.test", http.client.HTTPConnection("127.0.0.1")
        address = run(["docker", "inspect", "--format", "{{.NetworkSettings.Networks.lerd.IPAddress}}", "lerd-php84-fpm"]).stdout.strip()
        variables = {"SCRIPT_FILENAME": f"{site}/public/index.php", "REQUEST_METHOD": "GET", "REQUEST_URI": "/", "HTTP_HOST": host}
        pairs = b"".join(struct.pack(">BI", len(key), len(value) | 1 << 31) + (key + value).encode() for key, value in variables.items())
        request = b"".join(fastcgi_record(*record) for record in [(1, b"\0\1" + bytes(6)), (4, pairs), (4, b""), (5, b"")])

        def ask_fpm(address=address, request=request):
            with socket.create_connection((address, 9000)) as fpm:
                fpm.sendall(request)
                answer = fpm.makefile("rb").read()
            assert answer and b"Status: " not in answer

        times = [(timed(functools.partial(ask, connection, host)), timed(ask_fpm)) for _ in range(1200)][200:]
        report(f"nginx and FPM, {app}", *map(statistics.median, zip(*times)))


def ask(connection, host):
    connection.request("GET", "/", headers={"Host": host})
    answer = connection.getresponse()
    assert answer.read() and answer.status == 200


def worktree():
    site = laravel("notes-branched")
    run(["sh", "-ec", "git init -q; git add -A; git -c user.name=bench -c user.email=bench@example.invalid commit -qm first"], site)
    run(["lerd", "apply", "--yes"], site)
    for choice in ("shared", "main"):
        add = [["lerd", "worktree", "add", "-b", f"{choice}{number}", "--db", choice] for number in range(5)]
        times = [timed(lambda command=command: (run(command, site), await_page(f"{command[4]}.notes-branched.test"))) for command in add]
        print(f"{ENGINE:9}worktree add --db {choice:6}{statistics.median(times):9.1f} ms")


def build_context():
    site = project("code/own", [])
    (site / ".lerd.yaml").write_text("container: {port: 3000}\nservices: []\n")
    (site / "Containerfile.lerd").write_text('FROM lerd-php84-fpm:local\nCOPY . /app\nCMD ["php", "-S", "0.0.0.0:3000", "-t", "/app"]\n')
    for packages in (0, 1000):
        for number in range(packages * 100):
            file = site / f"node_modules/package{number // 100}/{number}.js"
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch()
        run(["lerd", "apply", "--yes"], site)
        print(f"{ENGINE:9}plan, {packages * 100:6} files      {median_time(['lerd', 'plan', '--check'], site):9.1f} ms")


def recorder():
    """Each app twice on one FPM. The bare one has no prepended file, and the two are asked in turn."""
    for app in ("laravel", "empty"):
        for name, setting in {"usual": "", "bare": "auto_prepend_file ="}.items():
            site = laravel(f"{app}-{name}")
            (site / "public/.user.ini").write_text(f"{setting}\n")
            if app == "empty":
                (site / "public/index.php").write_text("<?php echo 'up';")
            run(["lerd", "apply", "--yes"], site)
    connection = http.client.HTTPConnection("127.0.0.1")
    for switch in ("off", "on"):
        run(["lerd", "dump", switch])
        # Laravel comes last, as lerd lists only the newest requests.
        for app in ("empty", "laravel"):
            pairs = [[timed(functools.partial(ask, connection, f"{app}-{name}.test")) for name in ("usual", "bare")] for _ in range(2200)][200:]
            ours, bare = map(statistics.median, zip(*pairs))
            print(f"{ENGINE:9}{f'recorder {switch}, {app}':24}{ours:9.3f} ms{bare:9.3f} ms{(ours / bare - 1) * 100:+7.1f}%", flush=True)
        for name in ("usual", "bare"):
            newest = json.loads(run(["lerd", "dump", "requests", "--json", "-n", "1"], HOME / f"code/laravel-{name}").stdout)["requests"][0]
            assert (newest["query_count"] > 0) == ((switch, name) == ("on", "usual")), "the wrong requests were recorded"


def refusals():
    site = project("code/refused", [])
    aliases = "".join(f"x-{level}: &a{level} [*a{level - 1}, *a{level - 1}, *a{level - 1}]\n" for level in range(1, 30))
    for limit, text in {"size": "#" * (5 << 20), "nesting": "a: " + "[" * 100_000, "aliases": f"x-0: &a0 a\n{aliases}"}.items():
        (site / ".lerd.yaml").write_text(text)
        seconds, memory = run(["sh", "-c", "! /usr/bin/time -f '%e %M' lerd check"], site).stderr.split()[-2:]
        print(f"{ENGINE:9}refusal: {limit:15}{float(seconds) * 1000:9.0f} ms, {int(memory) / 1024:.0f} MB")


PARTS = {
    "site": one_site,
    "daily": daily,
    "many": functools.partial(many_sites, "mariadb"),
    "many-postgres": functools.partial(many_sites, "postgres"),
    "memory": idle_memory,
    "nginx": through_nginx,
    "worktree": worktree,
    "context": build_context,
    "recorder": recorder,
    "refusals": refusals,
}

if __name__ == "__main__":
    if sys.argv[1] == "--list":
        print(*PARTS, sep="\n")
    else:
        PARTS[sys.argv[1]]()
