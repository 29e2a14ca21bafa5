"""The page in headless Chromium, by clicks and keys. It needs `chromium` on the PATH."""

import json
import re
import shutil
import xml.etree.ElementTree as ET

import gymnasium as gym
import numpy as np
import pytest
from support import play

import rstormr_env
from rstormr_baselines import Aisles, MinMax
from rstormr_cli import main

pytestmark = pytest.mark.slow
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("google-chrome")
    assert path, "install chromium to run these tests"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a file, and in the end checks that it raised nothing and fetched nothing."""
    pages, faults = [], []

    def opened(path, link="", **options):
        pages.append(page := browser.new_page(**options))
        page.on("pageerror", faults.append)
        page.on("console", faults.append)
        page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent))
        page.goto(path.as_uri() + link)
        return page

    yield opened
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture(scope="module")
def duel(tmp_path_factory):
    """A page of an agent and a rule in flow, and the agent's record."""
    folder = tmp_path_factory.mktemp("duel")
    yard = "--task=flow --rows=5 --cols=5 --policy=ppo-flow --policy=min-max"
    main(["run", *yard.split(), f"--html={folder}/page.html", f"--record={folder}/a.json"])
    return folder / "page.html", json.loads((folder / "a-1.json").read_text())


def step_of(page):
    return int(page.locator("#where").inner_text().split()[1])


def loads_in(page, side=0):
    """Each load's [row, col], as it is drawn."""
    yard = page.locator(".yard svg").nth(side)
    rows = 1 + int(re.findall(r"\d+", yard.locator("g").first.get_attribute("transform"))[1]) // 40
    drawn = yard.locator("[data-load]").evaluate_all(
        "all => all.map((one) => [one.dataset.load, one.getAttribute('transform')])"
    )
    corners = {int(load): [*map(int, re.findall(r"\d+", at))] for load, at in drawn}
    return {load: [rows - 1 - y // 40, x // 40] for load, (x, y) in corners.items()}


def test_buttons_keys_the_scrubber_the_chart_and_a_link_choose_the_step(visit, duel):
    page = visit(duel[0], "#step=30")
    last = int(page.locator("#scrubber").get_attribute("max"))
    for key, step in [("ArrowRight", 31), ("ArrowLeft", 30), ("End", last), ("Home", 0)]:
        page.keyboard.press(key)
        assert step_of(page) == step
    page.click("#forward")
    page.click("#forward")
    page.click("#back")
    assert step_of(page) == 1
    page.locator("#scrubber").fill("77")
    page.wait_for_url("**#step=77")
    assert step_of(page.reload() and page) == 77
    page.click("#chart")
    assert abs(step_of(page) - last / 2) <= 1
    page.keyboard.press("Shift+ArrowRight")
    assert "Request for load" in page.locator("#yards").inner_text()

    page.clock.install()
    page.clock.pause_at(2**40)
    before = step_of(page)
    page.click("#play")
    page.clock.run_for(1000)
    page.keyboard.press(" ")
    page.clock.run_for(1000)
    assert step_of(page) == before + 4
    page.keyboard.press("End")
    cost = duel[1]["relocations"] + duel[1]["io_usage"]
    assert (
        page.locator(".cost").first.inner_text() == f"Cost: {cost} so far, and {cost} by the end."
    )


def test_the_two_yards_hold_the_same_loads_in_the_same_plan_at_every_step(visit, duel):
    page = visit(duel[0], "#step=0")
    gaps = page.evaluate(
        """() => Array.from({length: scrubber.max}, () => {
          forward.click();
          const [a, b] = [...document.querySelectorAll(".yard")].map((yard) => (
            new Set([...yard.querySelectorAll("[data-load]")].map((one) => one.dataset.load))));
          return a.symmetricDifference(b).size;
        })"""
    )
    # One of them may have retrieved the target already, and be bringing its parked loads back.
    assert max(gaps) <= 1 and gaps.count(0) > 0.8 * len(gaps)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("RStoRMR-v0", {"rows": 4, "cols": 4}),
        ("RStoRMR-Flow-v0", {"rows": 3, "cols": 4, "loads": 12, "horizon": 20}),
        ("RStoRMR-Layout-v0", {"layout": "#=#\n...\n..#\n...\n...\n=##", "fill": 1, "horizon": 20}),
    ],
)
def test_each_frame_shows_the_yard_that_the_environment_had(visit, tmp_path, name, arguments):
    from rstormr_baselines import RandomLegal

    env, seen = gym.make(name, **arguments), {}

    def note(observation, info):
        seen[len(env.unwrapped.record()["moves"])] = rstormr_env.decode(observation)

    play(env, RandomLegal(), note, seed=1)
    rstormr_env.view({"random": (record := env.unwrapped.record())}).save(tmp_path / "a.html")
    page = visit(tmp_path / "a.html")
    assert record["io_usage"] > 0
    for step, position in seen.items():
        page.locator("#scrubber").fill(str(step))
        move, drawn = record["moves"][step], loads_in(page)
        assert drawn[move["load"]] == move["path"][0]
        if not position.grid[tuple(move["path"][0])]:  # it is yet to come in
            del drawn[move["load"]]
        outside = [load for load, (row, _) in drawn.items() if row < 0]
        assert len(outside) == len(position.parked) - (position.arriving in position.parked)
        drawn = {load: cell for load, cell in drawn.items() if load not in outside}
        assert sorted(drawn.values()) == np.argwhere(position.grid).tolist()
        for load, cell in drawn.items() if "events" in record and not position.arriving else ():
            about = page.locator(f"[data-load='{load}'] title").text_content()
            assert f"at place {position.grid[tuple(cell)]} of" in about


def test_blame_leads_to_the_moves_that_put_the_loads_there(visit, duel):
    page = visit(duel[0])
    costliest = page.locator("#blame li").first
    costliest.locator("button").first.click()
    standing, request = loads_in(page), step_of(page)
    costs = re.findall(r"cost (\d+)", page.locator("#blame ol").first.inner_text())
    assert sorted(costs := [*map(int, costs)], reverse=True) == costs and costs[0] > 1
    assert costliest.locator(".blocker").count() > 0
    for line in costliest.locator(".target, .blocker").all():
        load = int(line.inner_text().split()[2])
        line.locator("button").click()
        assert step_of(page) < request
        assert f"oad {load} is" in page.locator(".status").first.inner_text()
        row, col = standing[load]
        chosen = page.locator(".chosen").first.get_attribute("transform")
        assert chosen == f"translate({40 * col},{40 * (5 - row)})"
    page.keyboard.press("Space")
    assert page.locator("#play").inner_text() == "Pause"


def test_a_click_follows_a_load_from_its_arrival_to_its_departure(visit, duel):
    page, moves = visit(duel[0]), duel[1]["moves"]
    load = next(m["load"] for m in moves if m["kind"] == "relocate" and m["load"] in loads_in(page))
    page.locator(f"[data-load='{load}']").first.click()
    listed = page.locator("#journeys ol").first.locator("button").all_inner_texts()
    assert [one.split()[0] for one in listed] == [
        m["kind"] + "d" for m in moves if m["load"] == load
    ]
    assert page.locator(".followed").count() == 2
    page.keyboard.press("[")
    assert page.locator(".status").first.inner_text() == f"Load {load} is stored."
    page.keyboard.press("Escape")
    assert page.locator(".followed, #journeys li").count() == 0


def test_a_figure_is_saved_with_or_without_the_ratings(visit, duel):
    page = visit(duel[0], "#step=8", color_scheme="dark")
    agent, rule = (page.locator(".yard").nth(side).locator(".legal") for side in (0, 1))
    shares = [int(text[:-1].replace("<1", "0")) for text in agent.all_text_contents()]
    assert 95 <= sum(shares) <= 105 and set(rule.all_text_contents()) == {""}
    for rated in True, False:
        page.locator("#ratings").set_checked(rated)
        with page.expect_download() as download:
            page.click("#save")
        figure = ET.parse(download.value.path()).getroot()
        texts = [one.text for one in figure.iter(f"{SVG}text")]
        assert {"ppo-flow", "min-max"} <= set(texts)
        assert sum("%" in text for text in texts) == rated * len(shares)
        assert {one.tag.removeprefix(SVG) for one in figure.iter()} <= {
            *("svg", "g", "rect", "text", "path", "circle")
        }


def test_names_stay_text_in_a_file_a_notebook_and_a_figure_at_a_phones_width(visit, tmp_path):
    names, records = (
        ['</script><img src=x onerror="throw 1"><!--', "$data & ‘x’\x07" + "é" * 80],
        {},
    )
    for name, policy in zip(names, (Aisles(), MinMax()), strict=True):
        play(env := gym.make("RStoRMR-Flow-v0", rows=3, cols=12), policy, seed=0)
        records[name] = env.unwrapped.record()
    (shown := rstormr_env.view(records)).save(tmp_path / "a.html")
    (tmp_path / "notebook.html").write_text("<meta charset=utf-8>" + shown._repr_html_(), "utf-8")
    phone = {"viewport": {"width": 340, "height": 700}}
    for page in visit(tmp_path / "a.html", **phone), visit(tmp_path / "notebook.html", **phone):
        frame = page.frames[-1]
        assert frame.locator("#yards h2").all_text_contents() == names
        assert frame.evaluate("document.documentElement.scrollWidth <= innerWidth")
        with page.expect_download() as download:
            frame.click("#save")
        assert names[0] in [one.text for one in ET.parse(download.value.path()).iter()]


def page_of(folder, flags):
    main(["run", *flags.split(), f"--html={folder}/page.html"])
    return folder / "page.html"


def in_view(locator):
    return locator.evaluate(
        """(one) => {
          const { top, bottom } = one.getBoundingClientRect();
          return top >= -1 && bottom <= innerHeight + 1;
        }"""
    )


def test_the_first_screen_says_who_wins_and_has_a_key(visit, duel):
    page = visit(duel[0], viewport={"width": 1280, "height": 720})
    text = page.locator("header").inner_text()
    assert "lower cost is better" in text and "in the end ppo-flow wins" in text
    assert all(word in text for word in ("60th in the plan", "route", "I/O cell", "chance"))
    assert "wall" not in text
    assert in_view(page.locator("#key")) and in_view(page.locator(".status").first)


class Stalls:
    def predict(self, observation):
        return 0, None

    def probabilities(self, observation):
        return np.full(observation[0].size, 3.76)


def test_a_policy_that_stalls_loses_and_its_scores_are_no_percentages(visit, tmp_path, capsys):
    path = page_of(tmp_path, f"--task=flow --policy={__name__}:Stalls --policy=aisles")
    cost = float(re.search(r"cost (\d+)", capsys.readouterr().out)[1])
    page = visit(path, "#step=0")
    assert set(page.locator(".yard").first.locator(".legal").all_text_contents()) == {"3.76"}
    assert "aisles wins" in page.locator("#standing").inner_text()
    assert f"{cost:,.0f} by the end" in page.locator(".cost").first.inner_text()
    assert f"from 0 to {cost:,.0f}" in page.locator("#scale").inner_text()
    page.locator(".penalty button").first.click()
    assert step_of(page) == 79
    page.keyboard.press("End")
    assert "has failed" in page.locator(".status").first.inner_text()


def test_links_and_keys_pause_and_bring_their_yard_into_view(visit, duel):
    page = visit(duel[0], viewport={"width": 360, "height": 700})
    page.select_option("#speed", "1")
    page.focus("#speed")
    page.keyboard.press(" ")
    assert page.locator("#play").inner_text() == "Pause"
    page.keyboard.press("ArrowRight")
    assert page.locator("#play").inner_text() == "Play"
    page.keyboard.press(" ")
    page.locator("#blame > div").nth(1).locator("button").first.click()
    assert page.locator("#play").inner_text() == "Play"
    assert in_view(page.locator(".yard").nth(1))
    page.locator(".yard").first.locator("[data-load]").first.click()
    assert in_view(page.locator("#journeys > div").first)
    waits = """() => Array.from({length: 99}, () => (forward.click(), yards.innerText)).join()"""
    assert "waits for the other yard" in page.evaluate(waits)


@pytest.mark.parametrize("size", ["--rows=3 --cols=60", "--rows=21 --cols=21"])
def test_a_large_yard_can_be_read(visit, tmp_path, size):
    page = visit(page_of(tmp_path, f"{size} --storage=bases --policy=impr --policy=baser"))
    for width in 360, 1280:
        page.set_viewport_size({"width": width, "height": 720})
        assert page.locator("[data-load] text").first.bounding_box()["height"] >= 12
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
