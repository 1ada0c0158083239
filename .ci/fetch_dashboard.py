"""Waits for a service to print its address in the named log, then fetches the dashboard and all that it links."""

import re
import sys
import time
from pathlib import Path

import httpx


def address(log: Path) -> str:
    for _ in range(600):
        if found := re.search(r"http://127\.0\.0\.1:\d+", log.read_text()):
            return found[0]
        time.sleep(0.1)
    sys.exit(f"the service did not start:\n{log.read_text()}")


with httpx.Client(base_url=address(Path(sys.argv[1])), timeout=60, trust_env=False) as client:
    page = client.get("/").raise_for_status().text
    links = re.findall(r'(?:src|href)="(/[^"]+\.(?:js|css))"', page)
    if not links:
        sys.exit("the dashboard links no script")
    for link in links:
        client.get(link).raise_for_status()
