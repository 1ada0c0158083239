"""The form, the lists and lost connections in a browser, on a service without keys whose jobs stay queued."""

import json

import pytest

from tests.service.dashboard.support import TINY, points_beyond

expect = pytest.importorskip("playwright.sync_api").expect

DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def test_dropped_files_are_submitted_or_refused_one_by_one(visit, queueing, queue):
    page = visit(queueing, expected=["422"])
    submit = page.get_by_role("button", name="Submit")
    submit.click()
    expect(page.locator("#submit-error")).to_have_text("Choose a file or an example first.")
    page.evaluate(DROP, {"good.dat-s": TINY.decode(), "bad.dat-s": TINY.decode().replace("2 2 1", "2 2 abc")})
    page.get_by_label("Tolerance").fill("tight")
    submit.click()
    expect(page.locator("#submit-error")).to_contain_text("tolerance must be a number")

    page.get_by_label("Tolerance").fill("1e-5")
    page.get_by_text("Limits and priority").click()
    page.get_by_label("Priority").fill("7")
    page.get_by_label("Memory limit").fill("2GB")
    submit.click()
    expect(page.locator("#submitted")).to_have_text("Submitted 1 job.")
    expect(page.locator("#submit-error")).to_contain_text("bad.dat-s was not submitted: line 7")
    expect(page.locator("#drop-title")).to_have_text("bad.dat-s")
    (job,) = queue.jobs()
    assert (job["priority"], job["options"]["tolerance"], job["options"]["memory_limit"]) == (7, 1e-5, 2_000_000_000)

    page.get_by_role("link", name="good.dat-s").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Problem").click()
    assert download.value.path().read_bytes() == TINY


def test_submitting_again_after_a_lost_answer_makes_no_second_job(visit, queueing, queue):
    def lose_answer(route):
        route.fetch()
        route.abort()

    page = visit(queueing, expected=["net::ERR_FAILED"])
    page.get_by_label("generated example").select_option("maxcut")
    page.route("**/v1/jobs", lose_answer, times=1)
    page.get_by_role("button", name="Submit").click()
    expect(page.locator("#submit-error")).to_contain_text("the service does not answer")
    (job,) = queue.jobs()
    page.get_by_role("button", name="Submit").click()
    expect(page).to_have_url(f"{queueing.url}/jobs/{job['id']}")


def test_the_list_pages_filters_and_keeps_the_focus(visit, queueing, queue):
    for number in range(16):
        queue.submit(TINY, name=f"job {number}")
    page = visit(queueing)
    names = page.locator("#jobs tbody a")
    expect(names).to_have_text([f"job {number}" for number in range(15, 0, -1)])
    expect(page.locator("#cluster-error")).to_contain_text("The cluster is not ready")

    cancel = page.get_by_role("button", name="Cancel job 15")
    cancel.focus()
    queue.submit(TINY, name="urgent", priority=5)
    expect(page.locator("#jobs .progress small")).to_contain_text(["next in line", "number 17 in line"])
    expect(cancel).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="job 15")).to_be_focused()

    page.get_by_role("button", name="Older").click()
    expect(names).to_have_text(["job 1", "job 0"])
    page.get_by_role("button", name="Cancelled 1").click()
    expect(names).to_have_text(["job 15"])
    page.reload()
    expect(names).to_have_text(["job 15"])
    page.get_by_role("button", name="Failed 0").click()
    expect(page.get_by_text("No failed jobs.")).to_be_visible()


def test_thousands_of_iterations_keep_the_table_small(visit, queueing, queue):
    """The records are made here, since a solve would take too long to make so many."""
    job, total = queue.submit(TINY), 5000
    unknown = dict.fromkeys(["primal_objective", "dual_objective", "primal_residual", "dual_residual", "mu", "step"])
    rows = [
        {**unknown, "number": k, "seconds": k, "method": "mehrotra", "gap": 1 / k, "details": {"cg_iterations": k % 7}}
        for k in range(1, total + 1)
    ]

    def answer_with_records(route):
        after = int(route.request.url.rpartition("=")[2])
        route.fulfill(body=json.dumps({"iterations": rows[after : after + 2000], "more": after + 2000 < total}))

    page = visit(queueing, f"/jobs/{job['id']}")
    page.route("**/iterations?after=*", answer_with_records)
    running = {**job, "state": "running", "progress": {**rows[-1], "fraction": 0.5}}
    page.route(f"**/v1/jobs/{job['id']}", lambda route: route.fulfill(json=running))
    numbers = page.locator("#iterations tbody td:first-child")
    expect(numbers.last).to_have_text("5,000")
    assert numbers.count() < 100
    assert points_beyond(page, "CG iterations", 0) == total

    scroller = page.locator("#iteration-scroller")
    scroller.scroll_into_view_if_needed()
    expect(numbers.last).to_be_in_viewport()
    scroller.evaluate("scroller => scroller.scrollTop = scroller.scrollHeight / 2")
    expect(numbers.get_by_text("2,505")).to_be_in_viewport()
    scroller.press("Home")
    expect(numbers.first).to_have_text("1")


def test_a_lost_connection_is_shown_and_mends_itself(visit, queueing, queue):
    page = visit(queueing, expected=["net::ERR_"])
    page.get_by_label("Name").fill("half typed")
    queueing.stop()
    try:
        expect(page.locator("#outage")).to_contain_text("Disconnected")
    finally:
        queueing.start()
    queue.submit(TINY, name="afterwards")
    expect(page.get_by_role("link", name="afterwards")).to_be_visible()
    expect(page.locator("#outage")).to_be_hidden()
    expect(page.get_by_label("Name")).to_have_value("half typed")
