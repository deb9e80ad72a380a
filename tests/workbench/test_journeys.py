"""The workbench in a real browser. `SYMREL_SCREENSHOTS` may name a folder for a picture of each."""

import os
import tomllib
from pathlib import Path

import pytest

from tests.support.workbench import DUPLEX, MANUSCRIPT, SYSTEM, serving

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.xdist_group("workbench")


def visit(tab, server):
    tab.goto(server.address)
    expect(tab.get_by_role("tab", selected=True)).to_be_visible()


def photograph(tab, name):
    expect(tab.locator(".stale:visible")).to_have_count(0)
    if folder := os.environ.get("SYMREL_SCREENSHOTS"):
        tab.screenshot(path=Path(folder, f"{name}.png"))


def press(tab, name):
    tab.get_by_role("button", name=name).first.click()


def downloaded(tab, name):
    with tab.expect_download() as download:
        press(tab, name)
    return Path(download.value.path()).read_text(encoding="utf-8")


def start_from_duplex(tab, server):
    visit(tab, server)
    press(tab, "Start from")
    press(tab, "duplex")
    expect(tab.locator("#summary")).to_contain_text("5/13")


def test_from_typed_transitions_to_formulas_by_keyboard(tab, server):
    visit(tab, server)
    tab.focus("#editor")
    tab.keyboard.insert_text(DUPLEX.replace("S1 -> S2 : lambda", "S1 -> S2 : (lambda"))
    expect(tab.locator("#gutter .error")).to_have_text("3")
    tab.keyboard.press("Tab")
    tab.keyboard.press("Enter")  # the fault's link selects its line
    tab.keyboard.insert_text("S1 -> S2 : lambda")
    expect(tab.locator("#diagram [data-state]")).to_have_count(3)
    expect(tab.locator("#equations .row")).to_have_count(3)
    expect(tab.get_by_text("Tick the down states").first).to_be_visible()
    for key in ["Tab", "Tab", "Tab", "Space"]:
        tab.keyboard.press(key)
    tab.get_by_label("The value of lambda").fill("0.2")
    tab.get_by_label("The value of mu").fill("0.1")
    expect(tab.locator("#summary")).to_contain_text("5/13")
    expect(tab.locator("#summary")).to_contain_text("8.75")
    photograph(tab, "model")

    tab.reload()
    expect(tab.locator("#editor")).to_have_value(DUPLEX)
    expect(tab.get_by_label("S2", exact=True)).to_be_checked()
    press(tab, "Show the model file")
    expect(tab.get_by_label("Model file")).to_be_visible()
    assert tomllib.loads(tab.input_value("#editor")) == {
        "down": ["S2"],
        "transitions": DUPLEX + "\n",
        "values": {"lambda": 0.2, "mu": 0.1},
    }


def test_from_a_measure_to_the_paper(tab, server):
    tab.emulate_media(color_scheme="dark")
    start_from_duplex(tab, server)
    tab.focus("#tab-model")
    tab.keyboard.press("ArrowRight")
    tab.get_by_label("A measure to add").fill("profit = C*availability")
    tab.keyboard.press("Enter")
    tab.get_by_label("The value of C").fill("26")
    expect(tab.get_by_role("article", name="profit")).to_contain_text("= 10 at")

    card = tab.get_by_role("article", name="availability")
    card.get_by_label("Form").select_option("ratios")
    expect(card).to_contain_text("ρ")
    for button, start in [("LaTeX", "\\rho"), ("for Word", "<math"), ("as", "def availability")]:
        card.get_by_role("button", name=f"Copy {button}").click()
        expect(card.locator(".copied")).to_contain_text(start)
        for _ in range(100):  # the preview does not wait for the clipboard
            if start in (copied := tab.evaluate("navigator.clipboard.readText()")):
                break
            tab.wait_for_timeout(50)
        assert start in copied
    card.get_by_role("button", name="Remove").click()

    tab.get_by_label("The measure to tabulate").select_option("mtsf")
    tab.get_by_label("The name to vary").select_option("mu")
    tab.get_by_label("Its values").fill("0:1:0.25")
    tab.keyboard.press("Enter")
    expect(tab.locator("#table tbody tr").last).to_have_text("1.0020.0000")
    tab.wait_for_selector("#plot[src]").scroll_into_view_if_needed()
    photograph(tab, "results")
    assert downloaded(tab, "Download CSV").splitlines()[1] == "0.00,7.50000"
    tab.get_by_label("The measure to tabulate").select_option("profit")
    expect(tab.locator("#table thead")).to_contain_text("profit")
    report = downloaded(tab, "Web page")
    assert "Profit" in report
    assert "24.5946" in report  # the table's last row: 26 * 1.4 / 1.48


def test_from_a_printed_formula_and_a_manuscript_to_verdicts(tab, server):
    start_from_duplex(tab, server)
    tab.get_by_role("tab", name="Check").click()
    tab.get_by_label("The printed formula").fill(r"\frac{2\lambda + \mu}{2\lambda^2}")
    tab.keyboard.press("Enter")
    expect(tab.locator("#verdict.wrong")).to_contain_text("It holds after one change")
    photograph(tab, "check")

    texts = {"paper.tex": MANUSCRIPT, "system.tex": SYSTEM}
    tab.set_input_files(
        "#manuscript-files",
        [{"name": x, "mimeType": "text/plain", "buffer": texts[x].encode()} for x in texts],
    )
    expect(tab.locator("#tally")).to_contain_text("1 wrong")
    expect(tab.frame_locator("#marked").locator("body")).to_contain_text("one repairer")
    photograph(tab, "review")
    tab.frame_locator("#marked").get_by_role("link").first.click()
    expect(tab.frame_locator("#marked").locator(":target")).to_be_visible()

    press(tab, "Edit the model")
    expect(tab.get_by_label("S2", exact=True)).to_be_checked()
    expect(tab.locator("#verdict")).to_be_empty()
    tab.fill("#editor", DUPLEX.replace("S1 -> S0 : mu", "S1 -> S0 : mu + lambda"))
    expect(tab.locator("#editor-title")).to_have_text("Transitions")
    press(tab, "Review again")
    expect(tab.locator("#tally")).to_contain_text("2 hold, 0 wrong")

    held = []
    tab.route("**/review", lambda route: held.append(route), times=1)
    tab.fill("#editor", DUPLEX)
    with tab.expect_request("**/review"):
        press(tab, "Review again")
    tab.fill("#editor", DUPLEX.replace("2 lambda", "3 lambda"))
    held[0].continue_()
    expect(tab.locator("#tally")).to_contain_text("1 wrong")
    expect(tab.locator("#review")).to_have_class("stale")  # it is not of the model on the screen


def test_nothing_of_an_example_stays_with_a_model_pasted_over_it(tab, server):
    start_from_duplex(tab, server)
    tab.fill("#editor", "S0 -> S2 : a\nS2 -> S0 : (b")
    expect(tab.locator("#gutter .error")).to_have_text("2")
    expect(tab.locator("#summary > *, #cards > *, #diagram > *")).to_have_count(0)
    assert [*tomllib.loads(downloaded(tab, "Download the model"))] == ["transitions"]
    tab.fill("#editor", DUPLEX + "\n")  # as Ctrl-Z would
    expect(tab.locator("#summary")).to_contain_text("5/13")


def test_what_a_user_wrote_stays_text(tab, server):
    markup = "<img src=x id=planted>"
    visit(tab, server)
    tab.fill("#editor", f"S0 -> S1 : {markup}")
    expect(tab.locator("#faults")).to_contain_text("<img")
    tab.fill("#editor", f"title = '{markup}'\ndown = ['S2']\ntransitions = '''{DUPLEX}'''")
    expect(tab.get_by_label("Model file")).to_be_visible()  # a whole file was pasted
    tab.get_by_role("tab", name="Results").click()
    tab.get_by_label("A measure to add").fill("<img id planted> + 1")
    tab.keyboard.press("Enter")
    expect(tab.locator("#cards article").last.locator(".note")).to_contain_text("<img")
    expect(tab.locator("#planted, #cards img")).to_have_count(0)


def test_slow_work_is_cancelled_and_a_late_answer_is_dropped(tab, server):
    start_from_duplex(tab, server)
    held = []
    tab.route("**/measures", lambda route: held.append(route), times=2)
    tab.get_by_label("The value of mu").fill("0.4")
    press(tab, "Cancel")
    expect(tab.locator("#summary")).to_contain_text("Cancelled")
    with tab.expect_request("**/measures"):
        tab.get_by_label("The value of mu").fill("0.5")
    tab.get_by_label("The value of mu").fill("0.2")
    expect(tab.locator("#summary")).to_contain_text("= 0.6 ")
    for route in held:
        route.continue_()
    tab.get_by_role("tab", name="Results").click()
    press(tab, "Copy LaTeX")
    expect(tab.locator(".copied").first).to_be_visible()
    expect(tab.locator("#cards")).to_contain_text("= 0.6 ")


def test_a_restart_loses_nothing_and_only_save_writes(tab, tmp_path):
    file = tmp_path / "pair.toml"
    original = f"down = ['S2']  # both failed\ntransitions = '''\n{DUPLEX}\n'''\n"
    file.write_text(original)
    edited = DUPLEX.replace("2 lambda", "3 lambda")
    with serving("pair.toml", "--port", "0", folder=tmp_path) as first:
        visit(tab, first)
        expect(tab.locator("#editor")).to_be_editable()
        tab.fill("#editor", edited)
    press(tab, "Download the model")
    expect(tab.locator("#alarm")).to_contain_text("The server has stopped")

    with serving("pair.toml", "--port", str(first.port), folder=tmp_path) as second:
        visit(tab, second)
        expect(tab.locator("#editor")).to_have_value(edited)
        assert (file.read_text(), [*tmp_path.iterdir()]) == (original, [file])
        press(tab, "Save pair.toml")
        expect(tab.locator("#notice")).to_contain_text("Saved")
        assert file.read_text() == original.replace("2 lambda", "3 lambda")

        file.write_text(original)
        press(tab, "Save pair.toml")
        expect(tab.get_by_role("alert").first).to_contain_text("changed by another program")
        assert file.read_text() == original
