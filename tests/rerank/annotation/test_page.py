"""The page in a real browser, against the real command."""

import os
import shutil
import time

import pytest

from kbest.formats.annotated import read_annotated

webdriver = pytest.importorskip("selenium.webdriver", reason="needs selenium")
Keys = webdriver.Keys
IS_IDLE = """return document.body.ariaBusy === "false"
  || Boolean(document.querySelector("#prompt:not([hidden]), dialog[open]"))"""
# The texts of the tree that overlap, and whether the page is wider than the window.
FAULTS = """const texts = [...document.querySelectorAll("#stage text")];
const boxes = texts.map((text) => text.getBoundingClientRect());
const meet = (a, b) => a !== b && a.left < b.right && b.left < a.right
  && a.top < b.bottom - 2 && b.top < a.bottom - 2;
const overlapping = texts.filter((_, at) => boxes.some((box) => meet(box, boxes[at])));
return [overlapping.map((text) => text.textContent),
  document.documentElement.scrollWidth > innerWidth]"""


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, address):
        self.driver.get(address)
        self.press()

    def wait(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def press(self, *keys):
        """Type, and wait for the outcome. A pair is a modifier with its key."""
        chain = webdriver.ActionChains(self.driver, duration=0)
        for key in keys:
            if isinstance(key, tuple):
                chain.key_down(key[0]).send_keys(key[1]).key_up(key[0])
            else:
                chain.send_keys(key)
        chain.perform()
        self.wait(lambda: self.driver.execute_script(IS_IDLE))

    def find(self, selector):
        return self.driver.find_elements("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.driver.execute_script(script, selector)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (program and shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in (
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        "--window-size=1280,860",
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def page(browser):
    yield Page(browser)
    browser.get("about:blank")
    assert [line for line in browser.get_log("browser") if line["source"] != "network"] == []


def test_a_text_is_corrected_from_the_keyboard(page, launch, tmp_path):
    page.open(launch("text.txt", "--tokenized", "-o", "out.mrg")[1])
    assert "belong to" in page.texts("#questions p")[0]
    first = page.texts("#stage text")
    page.press("1")
    with_yes = page.texts("#stage text")
    page.press("u", (Keys.SHIFT, "1"))
    assert with_yes != page.texts("#stage text") and first in (with_yes, page.texts("#stage text"))
    page.press("s")
    assert page.texts("#position") == ["2 of 3"]

    # All at once, so that keys arrive while the server is at work.
    page.press("h", Keys.END, Keys.LEFT, "tle tter", Keys.ENTER, "j", "lnns", Keys.ENTER)
    page.press(Keys.HOME, Keys.RIGHT, (Keys.SHIFT, Keys.RIGHT), "padv", Keys.TAB)
    page.press(Keys.ESCAPE, "pNEW", Keys.ENTER)
    assert page.texts("#stage .selected.fixed .label") == ["NEW"]
    page.press("x", "u", "r", "u", Keys.DOWN, Keys.DOWN, "eNP *T*", Keys.ENTER)
    page.press("k", Keys.HOME, Keys.UP, Keys.ENTER)
    page.press(Keys.END, "m", Keys.LEFT, Keys.UP, Keys.ENTER)
    page.press("a")
    assert (tmp_path / "out.mrg").read_text() == (
        "(TOP (S (NP-1 (PRP We)) (VP (NEW (NP (-NONE- *T*-1)) (VBD lifted) (DT a)) (NNS letter) "
        "(. .))))\n"
    )

    page.press("fToo long?", Keys.ENTER)
    assert page.texts("#counts") == ["1 accepted · 1 flagged · 1 skipped"]
    page.press("g")
    page.press("skipped", Keys.ENTER)
    page.wait(lambda: page.texts("#position") == ["1 of 3"])
    page.press("z")
    assert page.texts("#notes") == ["Comment: Too long?"]


def test_the_mouse_a_second_tab_and_a_lost_server(page, launch, tmp_path):
    process, address = launch("text.txt", "--tokenized", "-o", "out.export")
    page.open(address)
    older = page.driver.current_window_handle
    page.driver.switch_to.new_window()
    page.open(address)
    words = page.find("#words bdi")
    webdriver.ActionChains(page.driver, duration=0).drag_and_drop(words[1], words[3]).perform()
    page.find("[data-key=P]")[0].click()
    page.press("NEW", Keys.ENTER)
    page.driver.close()
    page.driver.switch_to.window(older)
    page.press("a")
    assert "another tab" in page.texts("#hint")[0] and "NEW" in page.texts("#stage .label")
    assert not (tmp_path / "out.export").exists()
    page.press("a")
    [found] = read_annotated(tmp_path / "out.export")
    [new] = [node for node in found.tree.nodes() if node.label == "NEW"]
    assert (found.notes.id, new.words()) == ("text.1", ["watched", "a", "heron"])
    process.kill()
    page.wait(lambda: page.find("#alarm")[0].is_displayed())
    page.press("a")
    assert page.texts("#position") == ["2 of 3"] and "does not answer" in page.texts("#alarm")[0]


def test_a_long_typed_sentence_stays_text_and_legible(page, launch, tmp_path):
    odd = [
        "<img/src=x>",
        "</svg><b>&amp;",
        "Þórður",
        "ふくろう",
        "שלום",
        "WWWWWWWWWWWW",
        "ЩЮЖЩЮЖЩЮЖ",
    ]
    words = [*odd, *("Tom watched a heron" + " near the barn" * 17).split()]
    page.open(launch("--tokenized")[1])
    page.press(" ".join(words), Keys.ENTER)
    page.press("f<img/src=x>", Keys.ENTER)
    for view in "indented", "upright":
        assert page.find(f"svg.{view}") and page.texts("#stage .word") == words
        assert page.driver.execute_script(FAULTS) == [[], False]
        page.press("v")
    page.press("g")
    assert page.texts("#sentences em") == ["<img/src=x>"] and not page.find("img, b")
    assert page.texts("#saving") == ["Nothing is saved"]
    assert [path.name for path in tmp_path.iterdir()] == ["text.txt"]
