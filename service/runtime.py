"""The parts of one running service, and the order in which they start and stop."""

from contextlib import ExitStack

from sdpmesh.service.access import Keys
from sdpmesh.service.dispatcher import Dispatcher
from sdpmesh.service.metrics import Metrics
from sdpmesh.service.pool import ProcessPool
from sdpmesh.service.settings import Settings
from sdpmesh.service.store.jobs import JobStore
from sdpmesh.workers.cluster import Cluster


class Runtime:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.keys, self.metrics = settings, Keys(settings.api_keys), Metrics()
        with ExitStack() as stack:
            self.store = JobStore(settings.data_dir, settings.max_queued)
            stack.callback(self.store.close)
            self.pool = ProcessPool()
            stack.callback(self.pool.close)
            self.cluster = stack.enter_context(Cluster(workers=settings.workers, address=settings.scheduler))
            self.dispatcher = Dispatcher(settings, self.store, self.cluster, self.metrics)
            self.dispatcher.start()
            stack.callback(self.dispatcher.stop)
            self.close = stack.pop_all().close
