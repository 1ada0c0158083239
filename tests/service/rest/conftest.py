import httpx
import pytest

from sdpmesh.client import Client
from sdpmesh.service.store.jobs import JobStore
from tests.serving import serving


@pytest.fixture
def store(tmp_path):
    store = JobStore(tmp_path / "data", max_queued=10)
    yield store
    store.close()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One worker and no keys. A test leaves no job running on it."""
    with serving(tmp_path_factory.mktemp("service"), "--workers", "1") as server:
        yield server


@pytest.fixture(scope="session")
def http(server):
    with httpx.Client(base_url=server.url, timeout=120, trust_env=False) as http:
        yield http


@pytest.fixture(scope="session")
def client(server):
    with Client(server.url) as client:
        yield client
