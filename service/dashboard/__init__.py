"""Serves the dashboard. Its pages hold no data, so they need no key: their scripts ask the REST interface."""

from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.staticfiles import StaticFiles

_HERE = Path(__file__).parent
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "connect-src 'self'",
    # BokehJS writes style elements and data: icons into each chart's shadow root.
    "style-src 'self' 'unsafe-inline'",
    "img-src 'self' data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
# With no-cache the browser asks whether a file has changed, so an upgrade never mixes old and new modules.
_HEADERS = {"Content-Security-Policy": "; ".join(_POLICY), "Cache-Control": "no-cache"}


def mount(app: FastAPI) -> None:
    """Adds `/`, `/jobs/{id}` and `/static`, outside the OpenAPI description."""
    _add_page(app, "/", "home")
    _add_page(app, "/jobs/{id}", "job")
    app.mount("/static/bokeh", _Files(directory=_bokeh_scripts()))
    app.mount("/static", _Files(directory=_HERE / "static"))


def _add_page(app: FastAPI, path: str, name: str) -> None:
    layout, content = ((_HERE / "pages" / f"{part}.html").read_text("utf-8") for part in ("layout", name))
    html = Template(layout).substitute(page=name, content=content)

    async def page(request: Request) -> Response:
        return HTMLResponse(html, headers=_HEADERS)

    app.add_route(path, page, include_in_schema=False)


def _bokeh_scripts() -> Path:
    """Found without importing bokeh, which is slow and not otherwise needed."""
    package = find_spec("bokeh")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("the dashboard needs the bokeh package", name="bokeh")
    return Path(package.origin).parent / "server" / "static" / "js"


class _Files(StaticFiles):
    def file_response(self, *arguments: Any, **keywords: Any) -> Response:
        response = super().file_response(*arguments, **keywords)
        response.headers.update(_HEADERS)
        return response
