import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from rhotau.errors import InputError
from rhotau.io.download import PAPER_FILES, check_paper, download_paper

CONTENT = {"a.npy": b"first", "mocks/b.fits": b"second"}
FILES = {name: hashlib.sha256(content).hexdigest() for name, content in CONTENT.items()}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix("/data/")
        self.server.requests.append(name)
        if self.server.faults:
            self.send_error(self.server.faults.pop())
            return
        self.send_response(200)
        self.end_headers()
        self.wfile.write(self.server.content[name])

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.requests, server.faults = dict(CONTENT), [], []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def download(folder, port, files=FILES):
    return download_paper(folder, base_url=f"http://127.0.0.1:{port}/data/", files=files, pause_s=0)


def held(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_only_missing_or_damaged_files_are_fetched(server, tmp_path):
    download(tmp_path, server.server_port)
    (tmp_path / "a.npy").write_bytes(b"damaged")
    with pytest.raises(InputError, match=r"1 of the paper's 2 files.*a.npy"):
        check_paper(tmp_path, files=FILES)
    assert download(tmp_path, server.server_port) == [tmp_path / "a.npy"]
    assert held(tmp_path) == CONTENT and server.requests == [*CONTENT, "a.npy"]


def test_a_corrupt_file_is_not_kept(server, tmp_path):
    server.content["mocks/b.fits"] = b"sec"
    with pytest.raises(InputError, match=r"mocks/b.fits: its checksum differs"):
        download(tmp_path, server.server_port)
    assert held(tmp_path) == {"a.npy": b"first"}


def test_a_passing_fault_is_retried_and_a_missing_file_is_not(server, tmp_path):
    server.faults = [404]
    with pytest.raises(InputError, match="answered 404"):
        download(tmp_path, server.server_port)
    server.faults = [503, 503]
    download(tmp_path, server.server_port)
    assert held(tmp_path) == CONTENT


def test_a_refused_connection_names_the_way_around(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held by this test, and not listening
        with pytest.raises(InputError, match=r"refused.*folder=DIR"):
            download(tmp_path, ours.getsockname()[1])
    assert not held(tmp_path)


def test_the_published_files_arrive_with_their_checksums(server, real_data, tmp_path):
    server.content = held(real_data / "unions")
    assert len(download(tmp_path, server.server_port, PAPER_FILES)) == 318
    assert held(tmp_path) == server.content
