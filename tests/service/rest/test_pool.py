import asyncio
import os
import time

import pytest

from sdpmesh.service import pool
from sdpmesh.solver.core.errors import InputError, LimitError
from sdpmesh.solver.driver.options import Options


def test_the_pool_outlives_what_goes_wrong_in_it(monkeypatch):
    async def scenario(processes):
        with pytest.raises(InputError, match="tolerance"):
            await processes.run(0, Options, "auto", "auto", -1)
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            await processes.run(0, divmod, 1, 0)
        with pytest.raises(LimitError, match="died"):
            await processes.run(0, os._exit, 1)
        with monkeypatch.context() as patch, pytest.raises(LimitError, match="longer than"):
            patch.setattr(pool, "TASK_SECONDS", 0.1)
            await processes.run(0, time.sleep, 600)

        large = [asyncio.create_task(processes.run(10**9, time.sleep, 600)) for _ in range(pool.PROCESSES)]
        await asyncio.sleep(0.1)
        assert await asyncio.wait_for(processes.run(0, divmod, 7, 2), 120) == (3, 1)
        for task in large:
            task.cancel()
        await asyncio.wait(large)

    processes = pool.ProcessPool()
    try:
        asyncio.run(scenario(processes))
    finally:
        processes.close()
