"""What most routes need: the running service, and who is asking."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from sdpmesh.service.errors import documented
from sdpmesh.service.runtime import Runtime

_BEARER = HTTPBearer(auto_error=False, description="One of `SDPMESH_API_KEYS`, where the service has any")


async def _runtime(request: Request) -> Runtime:
    return request.app.state.runtime


Service = Annotated[Runtime, Depends(_runtime)]


async def owner_of_key(
    service: Service, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
) -> str:
    return service.keys.owner(credentials.credentials if credentials else None)


Owner = Annotated[str, Depends(owner_of_key)]
JobId = Annotated[str, Path(alias="id", description="The job's id", examples=["5f0c2a9e41d7b368"])]


def one_job_router(tag: str) -> APIRouter:
    responses = documented("unauthorized", "not_found", "invalid_input")
    return APIRouter(prefix="/v1/jobs/{id}", tags=[tag], responses=responses)
