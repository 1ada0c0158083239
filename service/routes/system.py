"""The service itself: its cluster, its health, and what it offers."""

from typing import Any

from fastapi import APIRouter, Depends, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from sdpmesh.service.catalog import example_catalog, option_catalog
from sdpmesh.service.errors import ApiError, documented
from sdpmesh.service.routes.dependencies import Service, owner_of_key
from sdpmesh.service.schemas import About, Cluster, Examples, Health, Limits, OptionCatalog, Worker
from sdpmesh.service.states import State
from sdpmesh.workers.build import build

keyed = APIRouter(tags=["service"], dependencies=[Depends(owner_of_key)], responses=documented("unauthorized"))
public = APIRouter(tags=["service"])


@keyed.get("/v1/cluster")
def get_cluster(service: Service) -> Cluster:
    """The workers with their load and memory, and how many jobs there are for them, of all keys together."""
    cluster, counts = service.cluster.describe(), service.store.counts()
    return Cluster(
        connected=cluster["connected"],
        scheduler=cluster["address"],
        workers=[_worker(worker) for worker in cluster["workers"]],
        error=cluster["error"],
        running_jobs=counts[State.RUNNING],
        queued_jobs=counts[State.QUEUED],
    )


def _worker(worker: dict[str, Any]) -> Worker:
    # The ids of its jobs stay out: they may be another key's.
    return Worker(
        name=worker["name"],
        address=worker["address"],
        threads=worker["cores"],
        tasks=len(worker["jobs"]),
        cpu_percent=worker["cpu"],
        memory_bytes=worker["memory"],
        memory_limit_bytes=worker["memory_limit"],
        error=worker["error"],
    )


@keyed.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def get_metrics(service: Service) -> Response:
    """In Prometheus's text format."""
    for state, count in service.store.counts().items():
        service.metrics.jobs.labels(state).set(count)
    service.metrics.workers.set(sum(not worker["error"] for worker in service.cluster.describe()["workers"]))
    return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@public.get("/healthz")
async def get_health() -> Health:
    """Answers whenever the service is alive."""
    return Health()


@public.get("/readyz", responses=documented("not_ready"))
async def get_readiness(service: Service) -> Health:
    """Answers 200 while jobs can be started on a worker. Otherwise, submitted jobs wait in the queue."""
    if not service.cluster.ready():
        raise ApiError("not_ready", "the cluster has no usable worker; /v1/cluster says why")
    if service.dispatcher.keeps_failing():
        raise ApiError("not_ready", "jobs cannot be started; the disk may be full, or the service's log says why")
    return Health()


@public.get("/v1/about")
async def get_about(service: Service) -> About:
    """The version, the limits, and whether a key is needed."""
    settings = service.settings
    limits = Limits(
        upload_bytes=settings.max_upload_bytes,
        queued_jobs=settings.max_queued,
        time_limit_seconds=settings.max_time_limit,
        retention_seconds=settings.retention_seconds,
    )
    return About(version=build(), keys_required=bool(settings.api_keys), limits=limits)


@public.get("/v1/options")
def get_options() -> OptionCatalog:
    """The options of a job, and each method's own parameters."""
    return option_catalog()


@public.get("/v1/examples")
def get_examples() -> Examples:
    """The generated problems that a submission can name in place of a file."""
    return example_catalog()
