"""Generated stand-ins for the published archives, and a loopback server to fetch them from."""

import hashlib
import io
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from recsys_mc.datasets import download
from recsys_mc.datasets.catalog import CATALOG


def pack(files, compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as bundle:
        for name, content in files.items():
            bundle.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture(name="pack")
def pack_fixture():
    return pack


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RECSYS_MC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    monkeypatch.setenv("RECSYS_MC_MIRROR", str(tmp_path / "mirror"))
    (tmp_path / "mirror").mkdir()
    return tmp_path / "mirror"


@pytest.fixture
def publish(monkeypatch, cache, mirror):
    """Return a function that makes a catalog record describe generated files, and packs them.

    Every record loses its default locations, so that a test can unset the mirror safely.
    """
    for name, record in CATALOG.items():
        nowhere = tuple(replace(archive, locations=()) for archive in record.archives)
        monkeypatch.setitem(CATALOG, name, replace(record, archives=nowhere))

    def publish(name, files, *, part=1, locations=()):
        content, archives = pack(files), list(CATALOG[name].archives)
        hashes = {member: hashlib.sha256(data).hexdigest() for member, data in files.items()}
        archives[part - 1] = replace(
            archives[part - 1],
            size=len(content),
            sha256=hashlib.sha256(content).hexdigest(),
            locations=tuple(locations),
            members=hashes if archives[part - 1].members else {},
        )
        CATALOG[name] = replace(CATALOG[name], archives=tuple(archives))
        if locations:
            monkeypatch.delenv("RECSYS_MC_MIRROR", raising=False)
        else:
            (mirror / archives[part - 1].name).write_bytes(content)
        return content

    return publish


@pytest.fixture
def small_100k():
    """The members of a MovieLens 100K whose ratings, in order, are 5, 3, 1 and 4."""
    base, test = b"2\t10\t1\t300\n1\t10\t5\t100\n1\t20\t3\t200\n", b"2\t30\t4\t400\n"
    return {"ml-100k/u.data": test + base, "ml-100k/u1.base": base, "ml-100k/u1.test": test}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        replies = self.server.replies.get(self.path.split("/")[1], [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if isinstance(reply, int):
            self.send_error(reply)
        elif isinstance(reply, bytes):
            self.begin(len(reply))
            self.wfile.write(reply)
        else:
            reply(self)

    def begin(self, length=None, status=200, **headers):
        self.send_response(status)
        if length is not None:
            headers["Content-Length"] = length
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """`replies[folder]` lists a status, a body or a function for each request; the last repeats."""

    def __init__(self, tls):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.replies, self.requests, self.released = {}, [], threading.Event()

    def handle_error(self, *_):
        """Clients hang up on purpose here."""


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSES", (0, 0))
    servers = []

    def serve(tls=None):
        servers.append(Server(tls))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,), daemon=True).start()
        return servers[-1]

    yield serve
    for server in servers:
        server.released.set()
        server.shutdown()
        server.server_close()
