"""The live page, in headless Chromium."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from herd_client.simulation.scenario import Scenario
from herd_service.scenarios import SCENARIOS
from herd_service.scenarios.captions import CAPTIONS
from herd_service.simulation.scenario import Simulation
from tests.support.globe import on_the_globe
from tests.support.programs import program
from tests.support.service import running_service

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def tab():
    """One for all tests: a new one takes longer than most of them."""
    path, flags = program("chromium"), ["--disable-gpu", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=flags).new_page()


@pytest.fixture
def page(tab):
    errors = []

    def note(error):
        errors.append(error)

    tab.on("pageerror", note)
    tab.set_viewport_size({"width": 1000, "height": 600})
    tab.emulate_media(reduced_motion="no-preference")
    yield tab
    tab.unroute_all(behavior="ignoreErrors")
    tab.goto("about:blank")
    tab.remove_listener("pageerror", note)
    assert not errors


def open_paused(page, service, scenario):
    page.emulate_media(reduced_motion="reduce")
    page.goto(service.url)
    page.select_option("#scenario", scenario)
    expect(page.locator("#steps tr")).to_have_count(1)


def saved(page):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save scenario").press("Enter")
    return Scenario.load(download.value.path())


def centre_of(handle):
    box = handle.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_the_herd_is_guided_home_through_the_public_routes_alone(page, service):
    requests = []
    page.on("request", lambda request: requests.append((request.method, request.url)))
    open_paused(page, service, "paper")
    expect(page.locator("#distance")).to_have_text("0.71")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#distance")).to_have_text(re.compile(r"0\.0[0-4]"))
    expect(page.locator("#steps tr").first).to_have_text(
        re.compile(r"lbfgs(converged|deadline)\d+ ms")
    )
    assert all(url.startswith(service.url) for _, url in requests)
    posted = {url.removeprefix(service.url) for method, url in requests if method == "POST"}
    assert posted == {"/v1/control", "/v1/rollout"}

    page.get_by_role("button", name="Pause").click()
    before = saved(page).problem.state.evaders
    page.wait_for_timeout(200)
    np.testing.assert_array_equal(saved(page).problem.state.evaders, before)
    page.get_by_role("button", name="Reset").click()
    expect(page.locator("#time")).to_have_text("0.0")


@pytest.mark.parametrize("scenario", ["moving-target", "split-herd", "birds-3d", "gate", "lama"])
@pytest.mark.slow
def test_each_scenario_plays(page, service, scenario):
    open_paused(page, service, scenario)
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#steps tr").nth(1)).to_be_visible()
    expect(page.locator("#notice")).to_be_hidden()


def test_groups_keep_their_evaders_and_each_target_moves_alone(page, service):
    open_paused(page, service, "two-pens")
    before = saved(page).problem
    page.get_by_role("button", name="Target 2").press("ArrowLeft")
    page.locator("#size").fill("4")
    after = saved(page).problem
    moves = [
        b.points - a.points for a, b in zip(before.target.parts, after.target.parts, strict=True)
    ]
    assert not moves[0].any()
    assert moves[1][0, 0] < -0.1
    np.testing.assert_array_equal(after.labels, np.repeat(before.labels, 2))
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#steps tr").nth(2)).to_be_visible()
    expect(page.locator("#notice")).to_be_hidden()


def test_dragging_moves_things_in_the_saved_scenario(page, service):
    open_paused(page, service, "obstacles")
    before = saved(page).problem
    for name in "Target", "Driver 2", "Obstacle 1", "Obstacle 2":
        start = centre_of(page.get_by_role("button", name=name))
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*(start + np.array([40, -20])), steps=3)
        page.mouse.up()
    after = saved(page).problem
    moves = [
        after.target.points - before.target.points,
        (after.state.drivers - before.state.drivers)[1:],
        [after.limits.keep_out[0].center - before.limits.keep_out[0].center],
        after.limits.keep_out[1].vertices - before.limits.keep_out[1].vertices,
    ]
    right = moves[0][0, 0]
    assert right > 0.1
    np.testing.assert_allclose(np.vstack(moves), [[right, right / 2]] * 7, atol=1e-6)


def test_everything_works_from_the_keyboard(page, service):
    open_paused(page, service, "paper")
    page.get_by_role("link", name="API reference").focus()
    for key in "Tab", "ArrowRight", "ArrowRight":
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Target")).to_be_focused()
    for control, key in (
        ("#size", "ArrowRight"),
        ("#noise", "End"),
        ("#speed", "Home"),
        ("#method", "ArrowDown"),
    ):
        page.locator(control).press(key)
    for _ in range(2):
        page.get_by_role("button", name="Add obstacle").press("Enter")
    with page.expect_response(
        lambda answer: '"ipopt"' in (answer.request.post_data or "")
    ) as asked:
        page.get_by_role("button", name="Obstacle 2").press("Delete")
    assert asked.value.ok

    scenario = saved(page)
    problem = scenario.problem
    assert problem.target.points[0, 0] > 0.55
    assert (len(problem.state.evaders), len(problem.limits.keep_out)) == (49, 1)
    assert (scenario.simulation.noise, problem.limits.max_speed) == (1, 0.5)
    assert scenario.settings.method == "ipopt"


def test_a_scenario_can_be_loaded_even_from_the_globe_and_its_warnings_are_shown(page, service):
    open_paused(page, service, "paper")
    zone = {"center": [52, 10], "radius": 9}
    field = SCENARIOS["gate"] | {"limits": SCENARIOS["gate"]["limits"] | {"keep_out": [zone]}}

    def load(name, text):
        page.set_input_files(
            "#file", {"name": name, "mimeType": "", "buffer": text.encode("utf-16")}
        )

    load("<b>.json", json.dumps(on_the_globe(field, 172.6, -43.5)))
    expect(page.locator("#warnings")).to_contain_text("unreachable: The target")
    expect(page.locator("#scenario")).to_have_value("<b>.json")
    ours, theirs = saved(page).problem, Scenario.of("", field).problem
    offsets = [p.model.fences[1].points - p.state.evaders[0] for p in (ours, theirs)]
    np.testing.assert_allclose(*offsets, atol=0.01)
    load("notes.json", "{}")
    expect(page.get_by_role("alert")).to_contain_text("notes.json: expected a scenario")


def test_an_error_is_shown_as_text_and_a_busy_service_is_tried_again(page, service):
    page.route(
        "**/v1/control", lambda route: route.fulfill(status=503, json={"detail": "<b>full</b>"})
    )
    page.goto(service.url)
    expect(page.get_by_role("alert")).to_have_text("<b>full</b>")
    page.unroute("**/v1/control")
    expect(page.get_by_role("alert")).to_be_hidden()


@pytest.mark.slow
def test_it_asks_for_the_key(page, tmp_path):
    with running_service(tmp_path, "--workers", "1", "--api-key", "clé") as service:
        page.goto(service.url)
        expect(page.get_by_role("alert")).to_contain_text("API key")
        page.set_input_files("#file", {"name": "a.json", "mimeType": "", "buffer": b"{}"})
        expect(page.get_by_role("alert")).to_contain_text("a.json")
        page.get_by_label("API key").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("API key")
        page.get_by_label("API key").fill("clé")
        page.keyboard.press("Enter")
        expect(page.locator("#steps tr").first).to_be_visible()
        expect(page.get_by_role("alert")).to_be_hidden()


@pytest.mark.slow
def test_the_reference_works_offline_and_under_a_prefix(page, service):
    prefix, strays = f"{service.url}/some/prefix", []

    def through_a_proxy(route):
        if not route.request.url.startswith(prefix):
            strays.append(route.request.url)
            return route.abort()
        return route.fulfill(
            response=route.fetch(url=route.request.url.replace(prefix, service.url))
        )

    page.route("**/*", through_a_proxy)
    page.goto(f"{prefix}/docs")
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("alive")
    assert not strays


def test_a_still_picture_is_drawn_again_only_when_it_changes(page, service):
    open_paused(page, service, "paper")
    page.evaluate(
        "window.draws = 0; CanvasRenderingContext2D.prototype.clearRect = () => draws++; 0"
    )

    def draws():
        frame = "await new Promise(requestAnimationFrame);"
        return page.evaluate(f"async () => {{ {3 * frame} return draws; }}")

    before = draws()
    assert draws() == before
    page.set_viewport_size({"width": 700, "height": 500})
    assert draws() > before


def test_it_fits_a_phone(page, service):
    page.set_viewport_size({"width": 340, "height": 700})
    open_paused(page, service, "obstacles")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert page.locator("#canvas").bounding_box()["height"] >= 240
    page.evaluate(
        "for (const e of document.querySelectorAll('[data-status]')) e.append(' not yet')"
    )
    cut = "all => all.filter(e => e.scrollWidth > e.clientWidth).length"
    assert not page.locator(".card, dd, td").evaluate_all(cut)


def test_the_page_says_when_the_herd_has_arrived(page, service):
    open_paused(page, service, "jadhav-gate")
    expect(page.locator("#arrived")).to_have_text("no")
    assert [zone.solid for zone in saved(page).problem.limits.keep_out] == [True, True]
    home = SCENARIOS["gate"] | {"target": {"center": [16, 12], "radius": 6}}
    file = {"name": "home.json", "mimeType": "", "buffer": json.dumps(home).encode()}
    page.set_input_files("#file", file)
    expect(page.locator("#arrived")).to_have_text("yes")
    page.route("**/v1/control", lambda route: None)  # No answer comes any more.
    page.get_by_role("button", name="Target").press("ArrowLeft")
    expect(page.locator("#arrived")).to_have_text("–")


def test_a_team_is_told_apart_and_is_saved(page, service):
    open_paused(page, service, "cattle")
    entries = page.locator("#legend .driver")
    expect(entries).to_have_text(["drone, top speed 8, 20 up", "bike, top speed 3"])
    problem = saved(page).problem
    assert problem.team == Scenario.load("cattle").problem.team
    assert problem.limits.keep_out[0].height == 5
    page.select_option("#scenario", "paper")
    expect(entries).to_have_text(["driver"])


@pytest.mark.slow
def test_a_muster_is_planned_from_what_the_cameras_see_and_shows_the_count(page, service):
    with page.expect_request(lambda request: "head_count" in (request.post_data or "")) as asked:
        open_paused(page, service, "muster")
    assert asked.value.post_data_json["state"]["evaders"] == []
    expect(page.locator("#to_find")).to_have_text("45")
    expect(page.locator("#legend .searched")).to_be_visible()
    assert saved(page).problem.state.head_count == 45
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#seen")).not_to_have_text("0")
    page.select_option("#scenario", "paper")
    expect(page.locator("#to_find")).to_be_hidden()


def choose_file(page, name, scenario):
    content = json.dumps(scenario).encode()
    page.set_input_files("#file", {"name": name, "mimeType": "", "buffer": content})


def test_a_wrong_file_gets_the_services_own_words_and_the_run_goes_on(page, service):
    open_paused(page, service, "paper")
    pen = SCENARIOS["pen"]
    for n, (change, says) in enumerate(
        [
            ({"limits": {"keep_out": 5}}, "limits.keep_out: "),
            ({"limits": {"max_sped": 5}}, "limits.max_sped: unknown field"),
            ({"state": pen["state"] | {"drivers": [1, 2]}}, "state.drivers: "),
            ({"model": {"fences": [{"points": "x"}]}}, "model.fences.0."),
            ({"solver": "gd"}, "solver: "),
            ({"simulation": {"nosie": 1}}, "simulation.nosie: unknown field"),
            ({"simulation": {"noise": "loud"}}, "noise: "),
        ]
    ):
        choose_file(page, f"{n}.json", pen | change)
        expect(page.get_by_role("alert")).to_contain_text(f"{n}.json: {says}")
    assert len(saved(page).problem.state.evaders) == 36
    known = page.evaluate("import('./page/scenario.js').then(module => module.WORLD)")
    assert known == [*Simulation.model_fields]


def test_a_file_brings_its_method(page, service):
    open_paused(page, service, "paper")
    choose_file(page, "a.json", SCENARIOS["paper"] | {"solver": {"method": "gd"}})
    expect(page.locator("#method")).to_have_value("gd")
    assert saved(page).settings.method == "gd"


def test_each_picture_has_a_caption_and_a_legend_of_what_is_in_it(page, service):
    assert CAPTIONS.keys() == SCENARIOS.keys()
    open_paused(page, service, "gate")
    expect(page.locator("#caption")).to_have_text(CAPTIONS["gate"])
    for kind in "region", "arena", "halo", "fence", "zone":
        expect(page.locator(f"#legend .{kind}")).to_be_visible()
    page.select_option("#scenario", "paper")
    expect(page.locator("#legend .arena")).to_be_hidden()


def test_a_long_obstacle_takes_the_pointer_only_within_its_outline(page, service):
    open_paused(page, service, "runway")
    centre = centre_of(page.get_by_role("button", name="Obstacle 1"))
    under = "([x, y]) => document.elementFromPoint(x, y).ariaLabel"
    assert page.evaluate(under, (centre - [100, 0]).tolist()) == "Obstacle 1"
    assert page.evaluate(under, (centre - [100, 60]).tolist()) != "Obstacle 1"


@pytest.mark.parametrize(("scenario", "shown"), [("grazing-trough", True), ("grazing", False)])
def test_the_legend_has_the_herds_own_place_only_where_there_is_one(page, service, scenario, shown):
    open_paused(page, service, scenario)
    expect(page.get_by_text("where the herd wants to be")).to_be_visible(visible=shown)
