"""Small problems whose answers are known, and a look into the charts."""

from benchmarks.service_process import wait_until

# Minimise x1 + x2 with [[x1, 1], [1, x2]] semidefinite. The optimum is 2, at x = (1, 1).
TINY = b"2\n1\n2\n1 1\n0 1 1 2 -1\n1 1 1 1 1\n2 1 2 2 1\n"
# x ≥ 1 and x ≤ 0.
INFEASIBLE = b"1\n1\n-2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1\n"
MARKUP = "<img src=x onerror=alert(1)>"
# A cycle of four: the best cut takes every edge, and opposite corners are a largest stable set.
SQUARE = f"source,target\nZoë,{MARKUP}\n{MARKUP},Al\nAl,Bo\nBo,Zoë\n".encode()
# The guaranteed steps are so short that a solve goes on for many thousands of iterations.
CRAWLING = {"method": "large-update", "set": {"step": "guaranteed"}}


def upload(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def points(page, series):
    """How many points BokehJS holds for the line of this name."""
    script = "name => window.Bokeh?.documents.map((doc) => doc.get_model_by_name(name)).find(Boolean)?.data.x.length"
    return page.evaluate(script, series) or 0


def points_beyond(page, series, count):
    """Waits until the line has more points than `count`, and returns how many."""
    return wait_until(lambda: (drawn := points(page, series)) > count and drawn)
