"""Submitting, watching and steering jobs in a browser, on a service that has keys and a worker."""

import csv

import numpy as np
import pytest

from sdpmesh.solver.io.examples import file_bytes
from tests.service.dashboard.support import CRAWLING, INFEASIBLE, MARKUP, SQUARE, TINY, points, points_beyond, upload

expect = pytest.importorskip("playwright.sync_api").expect


def test_a_key_is_asked_for_until_it_is_right_and_can_be_forgotten(visit, solving, key, client):
    client.submit(TINY, name="mine")
    page = visit(solving, key="wrong € key", expected=["401"])
    expect(page.get_by_text("The service does not know that key.")).to_be_visible()
    expect(page.get_by_label("API key")).to_be_focused()
    page.keyboard.type(f"{key}\n")
    expect(page.get_by_role("link", name="mine")).to_be_visible()
    expect(page.get_by_label("Tolerance")).to_have_count(1)
    assert page.evaluate("localStorage.length") == 0

    page.get_by_role("button", name="Forget key").click()
    page.get_by_label("Remember it").check()
    page.get_by_label("API key").fill(key)
    page.get_by_role("button", name="Continue").click()
    expect(visit(solving).get_by_role("link", name="mine")).to_be_visible()


def test_submit_a_file_watch_the_chart_grow_cancel_and_retry(visit, solving, key, client):
    page = visit(solving, key=key)
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    expect(page.locator("#workers li")).to_contain_text(["Memory"])
    page.get_by_label("Problem files").set_input_files(upload("theta.dat-s", file_bytes("theta")))
    page.get_by_label("Name").fill(MARKUP)
    page.get_by_label("Method", exact=True).select_option("large-update")
    page.get_by_text("Method parameters").click()
    page.get_by_label("step", exact=True).select_option("guaranteed")
    page.get_by_role("button", name="Submit").click()

    expect(page.locator("#job-state")).to_have_text("Running")
    (job,) = client.jobs()
    assert page.url == f"{solving.url}/jobs/{job['id']}"
    assert job["options"].items() >= CRAWLING.items()
    expect(page.locator("#job-name")).to_have_text(MARKUP)
    points_beyond(page, "Gap", points_beyond(page, "Gap", 0))
    expect(page.locator("#convergence canvas").first).to_be_visible()
    expect(page.locator("#job-workers")).to_have_text("worker-1driver")
    expect(page.locator("#shares li")).to_contain_text(["Assembly", "Factorisation", "Driver"])

    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.locator("#job-state")).to_have_text("Cancelled")
    expect(page.get_by_role("button", name="Retry")).to_be_focused()
    expect(page.locator("#errors li.bad").first).to_be_visible()
    assert points(page, "Gap") == client.job(job)["progress"]["number"]
    usage = client.job(job)["progress"]["usage"]
    assert 0 < usage["assembly_seconds"] < usage["seconds"] - usage["factorization_seconds"]
    shown = page.locator("#shares progress").evaluate_all("bars => bars.map(bar => bar.value)")
    assert (shown[0], sum(shown)) == pytest.approx((usage["assembly_seconds"] / usage["seconds"], 1))

    client.submit(file_bytes("theta"), priority=1, **CRAWLING)  # keeps the one worker busy
    page.keyboard.press("Enter")
    page.get_by_role("dialog").get_by_role("button", name="Retry").click()
    expect(page.locator("#outcome")).to_have_text("Waiting for a worker, next in line.")
    for part in ("#convergence", "#iterations", "#accuracy", "#usage"):
        expect(page.locator(part)).to_be_hidden()
    page.get_by_role("link", name="Jobs").click()
    page.get_by_role("button", name=f"Cancel {MARKUP}").click()
    expect(page.locator("#jobs .state")).to_have_text(["Running", "Cancelled"])
    expect(page.locator("main img")).to_have_count(0)


def test_download_a_solution_with_a_key_and_delete_the_job(visit, solving, key, client):
    job = client.wait(client.submit(TINY))
    page = visit(solving, f"/jobs/{job['id']}", key=key, expected=["404"])
    expect(page.locator("#outcome")).to_have_text("Solved: all six errors are within the tolerance of 1e-7.")
    expect(page.locator("#errors li.good")).to_have_count(6)
    expect(page.locator("#notes")).to_contain_text(job["result"]["method"])
    expect(page.locator("#size")).to_contain_text("Constraints2")
    with page.expect_download() as download:
        page.get_by_role("link", name="Solution .sol").click()
    assert download.value.suggested_filename == f"{job['id']}.sol"
    vector = download.value.path().read_text().splitlines()[0]
    assert list(map(float, vector.split())) == pytest.approx([1, 1], abs=1e-3)

    page.get_by_role("button", name="Delete").click()
    page.get_by_role("button", name="Keep it").click()
    assert client.job(job)["state"] == "finished"
    page.get_by_role("button", name="Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    page.goto(f"{solving.url}/jobs/{job['id']}")
    expect(page.get_by_role("heading", name="No such job")).to_be_visible()


def test_an_example_with_its_active_blocks_on_a_narrow_screen(visit, solving, key):
    page = visit(solving, key=key)
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_label("generated example").select_option("blocks")
    page.get_by_label("Method", exact=True).select_option("reduced")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("#job-state")).to_have_text("Optimal")
    points_beyond(page, "Active blocks", 1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("link", name="Jobs").click()
    expect(page.locator("#jobs .state")).to_have_text("Optimal")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_an_infeasible_and_a_failed_job_say_why(visit, solving, key, client):
    infeasible = client.wait(client.submit(INFEASIBLE))
    page = visit(solving, f"/jobs/{infeasible['id']}", key=key)
    expect(page.locator("#outcome")).to_contain_text("No point meets the primal problem's constraints")
    expect(page.locator("#figures dt").first).to_have_text("Error of the ray")
    expect(page.locator("#accuracy")).to_be_hidden()

    failed = client.wait(client.submit(file_bytes("theta"), memory_limit="1kB"))
    page.goto(f"{solving.url}/jobs/{failed['id']}")
    expect(page.locator("#outcome")).to_have_text(f"The job failed: {failed['error']['message']}")
    expect(page.locator("#downloads a")).to_have_text(["Problem"])


def solve(page, content, model):
    page.get_by_label("Graph or table as").select_option(model)
    page.get_by_label("Problem files").set_input_files(upload("data.csv", content))
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("#job-state")).to_have_text("Optimal")


def downloaded_table(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="Answer .csv").click()
    return list(csv.reader(download.value.path().read_text("utf-8-sig").splitlines()))


def test_a_cut_and_a_stable_set_name_the_users_vertices(visit, solving, key):
    page = visit(solving, key=key)
    solve(page, SQUARE, "maxcut")
    expect(page.locator("#answer-sentence")).to_contain_text("The cut found has weight 4. No cut weighs more than 4")
    expect(page.locator(".members li")).to_have_count(4)
    sides = {frozenset(side.locator("li").all_inner_texts()) for side in page.locator(".members").all()}
    assert sides == {frozenset({"Zoë", "Al"}), frozenset({MARKUP, "Bo"})}
    side = dict(downloaded_table(page))
    assert side["Zoë"] == side["Al"] != side[MARKUP] == side["Bo"]

    page.get_by_role("link", name="Jobs").click()
    solve(page, SQUARE, "theta")
    expect(page.locator("#answer-sentence")).to_contain_text("The stable set found has 2 vertices")
    expect(page.locator(".members li")).to_have_count(2)
    assert frozenset(page.locator(".members li").all_inner_texts()) in sides


def test_a_missing_entry_is_completed(visit, solving, key):
    rows, columns, matrix = ["Ann", "Ben", "Cy"], ["w", "x", "y", "z"], np.outer([1, 2, 3], [1, 2, 3, 4])
    entries = [f"{rows[i]},{columns[j]},{value}" for (i, j), value in np.ndenumerate(matrix) if (i, j) != (1, 1)]
    page = visit(solving, key=key)
    solve(page, "\n".join(["row,column,value", *entries]).encode(), "completion")
    expect(page.locator("#answer-sentence")).to_contain_text("It has rank 1")
    expect(page.locator(".matrix tbody th")).to_have_text(rows)
    assert float(page.locator(".matrix tbody tr").nth(1).locator("td").nth(1).inner_text()) == pytest.approx(
        4, abs=1e-2
    )
    completed = {(row, column): float(value) for row, column, value in downloaded_table(page)[1:]}
    assert completed == pytest.approx({(rows[i], columns[j]): x for (i, j), x in np.ndenumerate(matrix)}, abs=1e-2)


def test_the_longest_status_stays_in_its_column(visit, solving, key, client):
    client.wait(client.submit(INFEASIBLE))
    page = visit(solving, key=key)
    badge = page.locator(".jobs .badge").first
    expect(badge).to_have_text("Primal infeasible")
    label, cell = badge.bounding_box(), page.locator(".jobs td.state").first.bounding_box()
    assert label["x"] + label["width"] <= cell["x"] + cell["width"]
