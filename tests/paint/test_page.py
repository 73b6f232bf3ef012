"""The page in Chromium, against the real command."""

import base64
import io
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.scenes import load, tree

HOSTILE = "<img src=x onerror=alert(1)>"
BLUE, RED, GREEN = 28, 84, 140  # the middles of the stripes


@pytest.fixture
def browse(browser):
    """Opens tabs of one browser. Any script error, dialog or request to another place fails."""
    problems = []
    with browser.new_context(viewport={"width": 1200, "height": 800}) as context:

        def open_tab(server):
            page = context.new_page()
            page.on("pageerror", lambda problem: problems.append(problem))
            page.on("dialog", lambda problem: problems.append(problem))
            own = (server.address, "blob:", "data:")
            page.on("request", lambda it: it.url.startswith(own) or problems.append(it))
            page.goto(server.address)
            page.wait_for_selector("#photo[src]")
            return page

        yield open_tab
    assert problems == []


def on_screen(page, x, y):
    page.evaluate("new Promise(requestAnimationFrame)")
    box = page.locator("#layers").bounding_box()
    return box["x"] + x * box["width"] / 168, box["y"] + y * box["width"] / 168


def drag(page, x, key=None, top=30, bottom=90):
    if key:
        page.keyboard.press(key)
    page.mouse.move(*on_screen(page, x + 0.5, top))
    page.mouse.down()
    page.mouse.move(*on_screen(page, x + 0.5, bottom), steps=4)
    page.mouse.up()


def saved(page, name="a"):
    page.wait_for_selector("#saved:has-text('All saved')")
    return load(f"strokes/{name}.png")


def overlay(page):
    page.wait_for_selector("#stage[data-overlay=final]")
    address = page.get_attribute("#overlay", "src")
    return load(io.BytesIO(base64.b64decode(address.partition(",")[2])))


def shows_strokes_at(page, x, y):
    left, top = on_screen(page, x + 0.5, y)
    page.wait_for_function(
        """([x, y]) => {
            const canvas = document.querySelector("#strokes");
            const { left, top } = canvas.getBoundingClientRect();
            return canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data[3] > 0;
        }""",
        arg=[left, top],
    )


def test_a_whole_job_gives_the_bytes_of_the_command_that_is_shown(serve, browse, cli):
    Path("in/b.png").rename(f"in/b {HOSTILE}.png")
    page = browse(serve())
    assert page.locator("#cells span").all_text_contents()[1] == f"b {HOSTILE}.png"
    page.get_by_label("Name of class 1").fill(HOSTILE)
    page.keyboard.press("Enter")
    page.get_by_label("Color of class 2").fill("#ff00ff")
    page.get_by_role("button", name="Add class").click()
    page.wait_for_selector("#classes li:nth-child(3) .name:focus")
    page.keyboard.type("=green\n")
    for x, key in [(BLUE, "1"), (RED, "2"), (GREEN, "3"), (RED + 10, "1")]:
        drag(page, x, key)
    assert saved(page)[60, [BLUE, RED, GREEN, RED + 10, 0]].tolist() == [1, 2, 3, 1, 0]

    page.reload()
    page.wait_for_selector("#photo[src]")
    shows_strokes_at(page, GREEN, 60)
    page.keyboard.press("Control+z")
    assert saved(page)[60, RED + 10] == 0
    page.get_by_label("Redo").click()
    assert saved(page)[60, RED + 10] == 1
    drag(page, RED + 10, "e", top=20, bottom=100)
    assert not saved(page)[:, RED + 5 : RED + 20].any()

    labels = overlay(page)
    assert "expects 0.0% of these labels to be wrong" in page.inner_text("#doubt")
    shares = page.locator(".share").all_text_contents()
    page.keyboard.press("u")
    uncertainty = overlay(page)
    page.get_by_role("button", name="Paint here next").click()
    page.wait_for_selector("#name:has-text('sub/c.png')")
    page.get_by_role("button", name="Apply to all").click()
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Open the report").click()
    opened.value.wait_for_selector("article img")
    assert HOSTILE in opened.value.inner_text("#shares")

    program, *words = shlex.split(page.inner_text("#command"))
    from_page = tree("segmix-out")
    shutil.rmtree("segmix-out")
    classes = cli(*words, "--json").records[0]["classes"]
    assert program == "segmix"
    assert tree("segmix-out") == from_page
    assert (labels == load("segmix-out/a.labels.png")).all()
    assert (uncertainty == load("segmix-out/a.uncertainty.png")).all()
    assert shares == [f"{row['percent']:.1f}%" for row in classes]
    assert [row["name"] for row in classes] == [HOSTILE, "class 2", "=green"]
    assert classes[1]["color"] == "#ff00ff"


def test_cutting_out_by_keys_and_pen_at_a_zoom(serve, browse, cli):
    page = browse(serve())
    page.get_by_label("Cut out").check()
    page.focus("#stage")
    for key in ["2", "]", "]", "Enter", *["ArrowDown"] * 8, "Enter"]:
        page.keyboard.press(key)
    assert np.unique(saved(page)[60:70, RED - 1 : RED + 1]).tolist() == [2]

    for key in ["1", "+", "Shift+ArrowLeft", "Shift+ArrowLeft", "Shift+ArrowLeft"]:
        page.keyboard.press(key)
    x, y = on_screen(page, 40.5, 60.5)
    devices = page.context.new_cdp_session(page)
    for kind in ("mousePressed", "mouseReleased"):
        event = {"type": kind, "x": x, "y": y, "button": "left", "pointerType": "pen"}
        devices.send("Input.dispatchMouseEvent", event)
    assert np.argwhere(saved(page) == 1).mean(axis=0) == pytest.approx([60, 40], abs=0.3)

    labels = overlay(page)
    page.get_by_role("button", name="Apply to all").click()
    page.wait_for_selector("#batch .outcome:has-text('1 image done')")
    cli(*shlex.split(page.inner_text("#command"))[1:-1], "by-hand")
    assert tree("by-hand") == tree("segmix-out/cutouts")
    assert (labels == load("by-hand/a.labels.png")).all()
    assert labels[0, [BLUE, RED]].tolist() == [0, 1]


def test_two_tabs_and_a_dead_server_lose_no_stroke(serve, browse):
    server = serve()
    first = browse(server)
    second = browse(server)
    drag(first, BLUE, "1")
    saved(first)
    drag(second, BLUE, "2", top=60)
    saved(second)
    first.keyboard.press("Control+z")
    assert saved(first)[[40, 80], BLUE].tolist() == [0, 2]
    shows_strokes_at(first, BLUE, 80)

    server.process.kill()
    server.process.wait()
    drag(first, GREEN)
    drag(first, RED)
    first.keyboard.press("Control+z")
    first.wait_for_selector("#saved:has-text('Not saved yet')")
    assert "not answering" in first.inner_text("#alert")
    first.close()
    second.close()
    assert saved(browse(serve()))[80, [BLUE, RED, GREEN]].tolist() == [2, 0, 1]


def test_thousands_of_images_make_a_short_list_that_fits_a_narrow_window(serve, browse):
    for number in range(3000):
        Path(f"in/more-{number:04}.png").symlink_to("a.png")
    page = browse(serve())
    assert page.inner_text("#count") == "3,003 images, 0 painted"
    page.evaluate("document.querySelector('#gallery').scrollTop = 1e9")
    page.wait_for_selector("#cells button:has-text('sub/c.png') img[src]")
    assert page.locator("#cells button").count() < 20
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_label("Filter by name").fill("MORE-1234")
    page.get_by_role("button", name="more-1234.png").click()
    page.wait_for_selector("#name:has-text('more-1234.png')")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_an_image_shows_though_the_browser_will_not_decode_it_ahead(serve, browse):
    page = browse(serve())
    page.add_init_script("Image.prototype.decode = () => Promise.reject(new DOMException())")
    page.reload()
    page.wait_for_selector("#photo[src]")
    assert page.inner_text("#dimensions") == "168 × 120"
    page.route("**/photo", lambda route: route.fulfill(body="more than it can take"))
    page.reload()
    page.wait_for_selector("#hint:has-text('This browser cannot show')")
