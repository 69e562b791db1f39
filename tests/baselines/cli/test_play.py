"""The game shows the environment's own dollars, and plays on a phone and by keyboard."""

import json
import os
import re
import shutil

import gymnasium
import numpy as np
import pytest

import baselines
import cryptoas_gym
from baselines.cli.play import play

DAY, PERIOD = "2028-08-06", "2028-08-06:2028-08-07"
FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking"
FLAGS += " disable-component-update disable-sync disable-dev-shm-usage"


def game_in(page):
    return json.loads(re.search(r'application/json">(.*?)</script>', page.read_text("utf-8"))[1])


def market(period=PERIOD):
    return gymnasium.make("CryptoASMarket-v0", period=period, episode_hours=None, lag_hours=1)


def test_the_real_day_has_the_primer_s_dollars(cryptoas, ercot, tmp_path):
    done = cryptoas("play", "--out", tmp_path / "game.html")
    assert "2023-08-10, on real data" in done.stdout
    hours = game_in(tmp_path / "game.html")["hours"]
    worked = (
        hours[4]["choices"]["00200"],
        hours[16]["choices"]["00002"],
        hours[16]["choices"]["00200"],
    )
    assert [profit for profit, *_ in worked] == pytest.approx([100, 151_990, -277_131], abs=1)


def test_without_the_download_it_says_that_the_day_is_simulated(cryptoas, tmp_path):
    done = cryptoas("play", "--out", tmp_path / "game.html")
    assert "cryptoas data download" in done.stderr
    assert "on simulated data" in done.stdout
    assert not re.search(r"https?:|\bsrc=|\bhref=", (tmp_path / "game.html").read_text("utf-8"))
    game = game_in(tmp_path / "game.html")
    regulating = baselines.evaluate(lambda _: [0.2, 0.2, 0, 0.6, 0], market()).hourly["profit"]
    shown = [hour["choices"]["11030"][0] for hour in game["hours"]]
    assert shown == pytest.approx(list(regulating), abs=0.5)  # it meets the agents' random draws
    best = [max(profit for profit, *_ in hour["choices"].values()) for hour in game["hours"]]
    assert 0.999 < sum(best) / sum(game["profits"]["oracle"]) <= 1


def test_a_closed_program_a_long_day_and_a_user_s_text(cryptoas, tmp_path):
    table = cryptoas_gym.load_data("simulated")["2028-11-01":"2028-11-09"].assign(ecrs_price=np.nan)
    table.attrs = {"origin": "</script><b>"}
    table.to_parquet(tmp_path / "own.parquet")
    page = tmp_path / "game.html"
    cryptoas("play", "--out", page, "--data", tmp_path / "own.parquet", "--day", "2028-11-05")
    game = game_in(page)
    assert len(game["hours"]) == 25
    assert {key[4] for hour in game["hours"] for key in hour["choices"]} == {"0"}
    assert "<b>" not in page.read_text("utf-8").partition("application/json")[2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--data", "ercot"], "cryptoas data download"),
        (["--day", "1999-01-01"], "outside the data"),
        (["--out", "lab1.ipynb"], "such as game.html"),
    ],
)
def test_bad_input_is_named(arguments, message, cryptoas, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cryptoas("play", *arguments)
    assert (done.returncode, list(tmp_path.iterdir())) == (1, [])
    assert message in done.stderr


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    programs = (
        shutil.which("chromium") or shutil.which("google-chrome"),
        shutil.which("chromedriver"),
    )
    if not all(programs):
        pytest.skip("it needs a browser: chromium and chromedriver, on the PATH")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS.split() + ["no-sandbox"] * is_root:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    page = tmp_path_factory.mktemp("game") / "game.html"
    play(page, "simulated", np.datetime64(DAY, "s").item())
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        yield driver, page


@pytest.fixture
def phone(chromium):
    driver, page = chromium
    screen = {"width": 360, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    driver.get(page.as_uri())
    yield driver
    assert driver.get_log("browser") == []


def text(driver, selector):
    return driver.find_element("css selector", selector).text


def dollars(words):
    return int(re.sub(r"[^\d-]", "", words.replace("−", "-")))


def fits(driver):
    return driver.execute_script("return document.documentElement.scrollWidth") <= 360


def test_a_whole_day_by_keyboard_earns_what_the_environment_pays(phone):
    from selenium.webdriver import ActionChains, Keys

    def press(*keys):
        ActionChains(phone).send_keys(*keys).perform()

    assert "simulated" in text(phone, "#origin")
    press(Keys.ENTER, Keys.RIGHT, Keys.TAB, Keys.TAB, Keys.END)  # rrs takes reg_up's block
    press(Keys.ENTER * 15, Keys.TAB, Keys.TAB, Keys.RIGHT * 2, Keys.ENTER * 2)
    assert fits(phone)
    shares = [[0, 0, 1, 0, 0]] * 15 + [[0, 0, 0.6, 0, 0.4]] * 9
    actions = iter(shares)
    hourly = baselines.evaluate(lambda _: next(actions), market()).hourly
    shown = [dollars(b.text) for b in phone.find_elements("css selector", "#outcome b")]
    paid = hourly.iloc[16][["profit", "capacity_payment", "lost_mining"]] * [1, 1, -1]
    assert shown == pytest.approx(list(paid), abs=1)
    assert "had to run, at a loss" in text(phone, "#outcome")

    press(Keys.ENTER * 8)
    rows = [
        row.text.split("\n") for row in phone.find_elements("css selector", "#ranking tbody tr")
    ]
    totals = {row[0].split()[0]: dollars(row[-1]) for row in rows}
    found = baselines.compare(["ssgd", "oracle"], market()).results
    right = {name: result.hourly["profit"].sum() for name, result in found.items()}
    right["You"] = hourly["profit"].sum()
    assert {name: totals[name] for name in right} == pytest.approx(right, abs=1)
    assert list(totals.values()) == sorted(totals.values(), reverse=True)
    assert fits(phone)
    press(Keys.TAB, Keys.ENTER)
    assert (text(phone, "#clock"), text(phone, "#score")) == ("00:00", "$0")


def test_it_plays_by_pointer_and_draws_no_price_early(phone):
    phone.find_element("id", "start").click()
    for control in phone.find_elements("css selector", "#play input, #play button"):
        assert min(control.size.values()) >= 44  # a fingertip
    phone.find_element("id", "rrs").click()  # in its middle
    assert re.match("Promise 1[05]0 MW", text(phone, "#commit"))
    phone.find_element("id", "commit").click()
    assert text(phone, "#clock") == "01:00"
    drawn = phone.find_element("css selector", "polyline.price").get_dom_attribute("points")
    assert len(drawn.split()) == 2
