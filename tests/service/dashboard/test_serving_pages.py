"""How the dashboard's files are served. No browser is needed."""

import asyncio

import httpx
import pytest
from fastapi import FastAPI

from sdpmesh.service import dashboard


@pytest.fixture(scope="module")
def app():
    app = FastAPI()
    dashboard.mount(app)
    return app


@pytest.mark.parametrize("path", ["/", "/jobs/5f0c", "/static/js/job/main.js", "/static/bokeh/bokeh.min.js"])
def test_only_the_services_own_scripts_may_run(app, path):
    answer = asyncio.run(httpx.AsyncClient(transport=httpx.ASGITransport(app)).get(f"http://localhost{path}"))
    policy = dict(rule.split(" ", 1) for rule in answer.headers["Content-Security-Policy"].split("; "))
    assert answer.status_code == 200
    assert (policy["default-src"], policy["script-src"], policy["connect-src"]) == ("'none'", "'self'", "'self'")


def test_the_pages_are_no_part_of_the_openapi_description(app):
    assert app.openapi()["paths"] == {}
