import http.client
import re
import signal
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest

from tests.scenes import tree

STROKE = {"key": "1", "radius": 3, "points": [[5, 5]]}


def test_the_command_listens_on_loopback_alone_and_stops_on_ctrl_c(serve, refused):
    server = serve()
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", server.address)
    address = urlsplit(server.address)
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {it.laddr for it in sockets} == {("127.0.0.1", address.port)}
    for path, status in [("/", 403), (address.path, 200)]:
        connection = http.client.HTTPConnection(address.netloc)
        connection.request("GET", path)
        assert connection.getresponse().status == status
        connection.close()
    assert "choose another --port" in refused("paint", "in", "--port", address.port)
    assert urlsplit(serve().address).path != address.path
    server.process.send_signal(signal.SIGINT)
    out, err = server.process.communicate(timeout=30)
    assert (server.process.returncode, out, len(err.splitlines())) == (0, "", 1)


def test_every_route_needs_the_token_and_its_own_host_and_origin(client):
    ask = client()
    rules = list(ask.http.application.url_map.iter_rules())
    assert len(rules) > 15
    token = ask.guard.token
    for rule in rules:
        path = re.sub(r"<any\((\w+)[^>]*>", r"\1", rule.rule)
        path = re.sub("<[^>]*>", "0", path)
        [method] = rule.methods - {"HEAD", "OPTIONS"}
        attempts = [
            (path.replace(f"/{token}", ""), {}),
            (path.replace(token, token[:-1]), {}),
            (path.replace(token, "é"), {}),
            (path, {"Host": "photos.example:8800"}),
            (path, {"Origin": "http://photos.example"}),
            (path, {"Origin": "http://127.0.0.1:8801"}),
            (path, {"Origin": "null"}),
        ]
        for tried, headers in attempts:
            address = f"http://127.0.0.1:8800{tried}"
            response = ask.http.open(address, method=method, headers=headers, json=STROKE)
            assert response.status_code == 403, (tried, headers)
            assert token not in response.text
    assert not Path("strokes").exists()
    ask("images/0/edits/x", "PUT", json=STROKE, headers={"Origin": "http://127.0.0.1:8800"})
    assert Path("strokes/a.png").exists()


def test_no_request_names_a_file_that_is_no_result(client, cli):
    cli("segment", "in/a.png")
    cli("segment", "in/a.png", "-o", "elsewhere")
    Path("segmix-out/diary.txt").write_text("private")
    Path("segmix-out/link").symlink_to("../elsewhere")
    ask = client()
    assert ask("results/a.labels.png") == Path("segmix-out/a.labels.png").read_bytes()
    for path in [
        "results/diary.txt",
        "results/link/a.json",
        "results/../elsewhere/a.json",
        "results/%2e%2e%2felsewhere%2fa.json",
        "results/a%00.json",
        "results/" + "a" * 5000,
        "static/..%2froutes.py",
        "images/3/photo",
        "images/-1/photo",
    ]:
        ask(path, status=404)


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({"points": []}, 400),
        ({"points": [[1, 2, 3]]}, 400),
        ({"points": [[1, float("nan")]]}, 400),
        ({"points": [[0, 0], [1e9, 0]]}, 400),
        ({"points": [[0, 0]] * 5001}, 400),
        ({"points": "here"}, 400),
        ({"radius": 1e6}, 400),
        ({"radius": None}, 400),
        ({"key": 1}, 400),
        ({"key": "../9"}, 422),
        ({"padding": "x" * 2**20}, 413),
    ],
)
def test_a_bad_stroke_is_refused_and_nothing_is_written(client, fields, status):
    answer = client()("images/0/edits/x", "PUT", status, json=STROKE | fields)
    assert "a fault" not in answer["error"]
    assert not Path("strokes").exists()


def test_bad_changes_to_classes_are_refused(client):
    ask = client()
    ask.paint(0, "1", (5, 5))
    before = tree("strokes")
    for fields, status in [
        ({"name": "class 2"}, 422),
        ({"name": " "}, 422),
        ({"name": "\x1b[2J"}, 422),
        ({"name": "\ud800"}, 422),
        ({"color": "red;"}, 400),
        ({"key": "7", "name": "x"}, 422),
    ]:
        ask("classes", "PATCH", status, json={"key": "1"} | fields)
    assert "erase them first" in ask("classes", "DELETE", 422, json={"key": "1"})["error"]
    assert tree("strokes") == before
    for _ in range(30):
        ask("classes", "POST")
    assert "at most 32" in ask("classes", "POST", 422)["error"]


@pytest.mark.parametrize(
    ("arguments", "status", "remedy"),
    [
        ("in --scribbles in", 2, "a folder of their own"),
        ("in --scribbles .", 2, "a folder of their own"),
        ("in --scribbles out -o out", 2, "a folder of their own"),
        ("in --scribbles in/a.png", 2, "give a folder"),
        ("in --port 70000", 2, "--port"),
        ("in -o -", 2, "pipe"),
        ("-", 2, "pipe"),
        ("nowhere", 1, "check the path"),
    ],
)
def test_a_job_that_cannot_work_is_refused_at_once(images, refused, arguments, status, remedy):
    assert remedy in refused("paint", *arguments.split(), status=status)
