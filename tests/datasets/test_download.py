import datetime
import gzip
import pickle
import ssl
import subprocess
import sys
import threading
import time
from email.utils import formatdate
from types import SimpleNamespace

import pytest
import trustme

from recsys_mc import DownloadError, load_dataset
from recsys_mc.datasets import download
from recsys_mc.datasets.catalog import CATALOG

RIGHT = [5, 3, 1, 4]


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def archive(publish, small_100k, server):
    """The archive's bytes. Its locations are the server's folders a and b."""
    return publish("ml-100k", small_100k, locations=[f"{server.url}/a", f"{server.url}/b"])


def load(**options):
    return load_dataset("ml-100k", **options).values.tolist()


def kept(cache):
    return sorted(p.name for p in cache.rglob("*") if p.is_file() and p.suffix != ".lock")


def cut(handler):
    handler.begin(500)
    handler.wfile.write(b"PK\3\4")


def hang_up(handler):
    handler.connection.close()


def endless(handler, **headers):
    handler.begin(**headers)
    while not handler.server.released.is_set():
        handler.wfile.write(bytes(4096))


def silent(handler):
    handler.server.released.wait()


def stall(handler):
    cut(handler)
    silent(handler)


def trickle(handler):
    handler.begin()
    while not handler.server.released.wait(0.02):
        handler.wfile.write(b"P")


def redirect(location):
    return lambda handler: handler.begin(0, 302, Location=location)


def busy(wait):
    return lambda handler: handler.begin(0, 429, **{"Retry-After": wait})


@pytest.mark.parametrize(
    ("reply", "reason", "attempts"),
    [
        (404, "HTTP 404", 1),
        (503, "HTTP 503", 3),
        (cut, "the connection was cut", 3),
        (hang_up, "the connection was cut", 3),
        (b"\n<!DOCTYPE html><p>Sign in", "an HTML page", 1),
        (b"", "not a zip file", 1),
        (endless, "too large", 1),
        (silent, "time-out", 1),
        (stall, "time-out", 3),
        (trickle, "time-out", 1),
        (407, "the proxy asks for a login", 1),
        (redirect("http://["), "a malformed redirect", 1),
        (redirect("http://127.0.0.1:99999/"), "a malformed redirect", 1),
        (redirect("nothing://127.0.0.1/"), "a malformed redirect", 1),
        (redirect("/\xff"), "a malformed redirect", 1),
        (redirect("/a/ml-100k.zip"), "redirects that never end", 31),
        (busy("3600"), "HTTP 429 (the server asks for a wait of 3,600 s", 1),
        (busy("soon"), "HTTP 429", 3),
    ],
)
def test_a_bad_location_is_named_leaves_nothing_and_is_passed_over(
    reply, reason, attempts, server, archive, cache, monkeypatch
):
    if reason == "time-out":
        monkeypatch.setattr(download, "TIMEOUT", 0.4)
    server.replies["a"] = [reply]
    with pytest.raises(DownloadError) as caught:
        load()
    assert f"{server.url}/a/ml-100k.zip: {reason}" in str(caught.value)
    assert server.requests.count("/a/ml-100k.zip") == attempts
    assert kept(cache) == []
    server.replies["b"] = [archive]
    assert load() == RIGHT
    assert kept(cache) == ["ml-100k.zip", "u.data.npz"]


def test_the_message_covers_each_location_and_the_ways_out(server, archive, cache):
    server.replies["b"] = [403]
    with pytest.raises(DownloadError) as caught:
        load()
    _, first, second, ways_out = str(caught.value).splitlines()
    assert first.endswith("/a/ml-100k.zip: HTTP 404")
    assert second.endswith("/b/ml-100k.zip: HTTP 403")
    assert all(part in ways_out for part in (str(cache / "ml-100k.zip"), "--mirror", "demo"))


@pytest.mark.parametrize("failure", [503, 429, cut])
def test_a_passing_failure_is_retried(failure, server, archive):
    server.replies["a"] = [failure, archive]
    assert load() == RIGHT
    assert server.requests == ["/a/ml-100k.zip"] * 2


@pytest.mark.parametrize("as_date", [False, True])
def test_the_wait_that_a_server_asks_for_is_kept(as_date, server, archive, monkeypatch):
    waits = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waits.append, monotonic=lambda: 0))
    asked = formatdate(time.time() + 30, usegmt=True) if as_date else "30"
    server.replies["a"] = [busy(asked), archive]
    assert load() == RIGHT
    assert waits == [pytest.approx(30, abs=10 * as_date)]


def test_a_proxy_that_refuses_a_tunnel_is_named(server, archive, monkeypatch):
    monkeypatch.setattr(
        server.RequestHandlerClass, "do_CONNECT", lambda self: self.send_error(407), raising=False
    )
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("https_proxy", server.url)
    with pytest.raises(DownloadError, match=r"the proxy asks for a login \(HTTP 407\)"):
        load(mirror=server.url.replace("http", "https"))


@pytest.mark.parametrize("exists", [False, True])
def test_a_bundle_without_certificates_is_named(exists, server, archive, tmp_path, monkeypatch):
    if exists:
        (tmp_path / "ca.pem").write_text("no certificate")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    with pytest.raises(DownloadError, match=r"REQUESTS_CA_BUNDLE names .*ca\.pem"):
        load(mirror=server.url.replace("http", "https"))


@pytest.mark.parametrize("member", ["ml-100k/u.data", "ml-100k/u1.test"])
def test_a_wrong_hash_of_any_member(member, server, archive, small_100k, pack, cache):
    server.replies["a"] = [pack({**small_100k, member: b"1\t1\t1\t1\n"})]
    with pytest.raises(DownloadError, match=f"wrong SHA-256 hash of {member}"):
        load()
    assert kept(cache) == []


def test_a_wrong_hash_of_an_archive_whose_members_are_unknown(server, publish, pack, cache):
    publish("ml-1m", {"ml-1m/ratings.dat": b"1::1::5::1\n"}, locations=[f"{server.url}/a"])
    server.replies["a"] = [pack({"ml-1m/ratings.dat": b"1::1::4::1\n"})]
    with pytest.raises(DownloadError, match="wrong SHA-256"):
        load_dataset("ml-1m")
    assert kept(cache) == []


def test_a_redirect_is_followed_without_reading_its_body(server, archive):
    server.replies["a"] = [lambda handler: endless(handler, status=302, Location="/c/x.zip")]
    server.replies["c"] = [archive]
    assert load() == RIGHT


def test_a_compressed_transfer_is_decoded(server, archive):
    def compressed(handler):
        handler.begin(**{"Content-Encoding": "gzip"})
        handler.wfile.write(gzip.compress(archive))

    server.replies["a"] = [compressed]
    assert load() == RIGHT


def test_a_closed_port(server, archive):
    server.shutdown()
    server.server_close()
    with pytest.raises(DownloadError, match=r"no connection \(.*refused"):
        load()


def test_an_expired_certificate_is_refused_and_a_valid_one_is_not(
    serve, archive, cache, tmp_path, monkeypatch
):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))

    def mirror(**validity):
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1", **validity).configure_cert(tls)
        server = serve(tls)
        server.replies["a"] = [archive]
        return f"{server.url}/a"

    with pytest.raises(DownloadError, match="certificate has expired"):
        load(mirror=mirror(not_after=datetime.datetime(2020, 1, 1)))
    assert kept(cache) == []
    assert load(mirror=mirror()) == RIGHT


def test_a_mirror_replaces_the_default_locations(server, archive, tmp_path):
    server.replies["a"] = [archive]
    with pytest.raises(DownloadError, match="no such folder"):
        load(mirror=tmp_path / "absent")
    with pytest.raises(DownloadError, match="HTTP 404") as caught:
        load(mirror=server.url.replace("://", "://me:secret@") + "/m/")
    assert server.requests == ["/m/ml-100k.zip"]
    assert "secret" not in str(caught.value)


def test_offline_contacts_nothing(server, archive, monkeypatch):
    server.replies["a"] = [archive]
    with pytest.raises(DownloadError, match="offline"):
        load(offline=True, mirror=f"{server.url}/a")
    monkeypatch.setenv("RECSYS_MC_OFFLINE", "1")
    with pytest.raises(DownloadError, match="offline"):
        load()
    assert server.requests == []


def test_the_first_download_shows_the_terms_and_is_the_last(server, archive, caplog):
    server.replies["a"] = [archive]
    assert load() == load() == RIGHT
    assert caplog.text.count("Harper and Konstan") == caplog.text.count("Commercial use") == 1
    assert len(server.requests) == 1


def test_nothing_is_downloaded_for_a_cache_that_cannot_take_it(server, archive, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(DownloadError, match=r"cannot write in the cache .* --cache-dir"):
        load(cache_dir=tmp_path / "file" / "cache")
    assert server.requests == []


@pytest.fixture
def start_process(archive, tmp_path):
    """Return a function that loads the generated edition in another process."""
    (tmp_path / "catalog").write_bytes(pickle.dumps(CATALOG))
    script = (
        "import logging, pickle, sys; logging.basicConfig(level='INFO');"
        "from recsys_mc.datasets import catalog, load_dataset;"
        "catalog.CATALOG.update(pickle.load(open(sys.argv[1], 'rb')));"
        "print(load_dataset('ml-100k').values.sum())"
    )
    processes = []

    def start():
        command = [sys.executable, "-c", script, tmp_path / "catalog"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen(command, text=True, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


def test_two_processes_at_once_download_once(server, archive, start_process):
    asked = threading.Event()

    def held_back(handler):
        asked.set()
        silent(handler)
        handler.begin(len(archive))
        handler.wfile.write(archive)

    server.replies["a"] = [held_back, archive]
    first = start_process()
    assert asked.wait(60)
    second = start_process()
    assert any("Waiting for another process" in line for line in second.stderr)
    server.released.set()
    assert first.stdout.read() == second.stdout.read() == "13.0\n"
    assert len(server.requests) == 1


def test_a_kill_in_mid_download(server, archive, start_process, cache):
    server.replies["a"] = [stall, archive]
    process = start_process()
    while process.poll() is None and not (server.requests and list(cache.glob(".*.part"))):
        time.sleep(0.02)
    process.kill()
    process.wait()
    assert [name.rsplit(".")[-1] for name in kept(cache)] == ["part"]
    assert load() == RIGHT
    assert kept(cache) == ["ml-100k.zip", "u.data.npz"]
