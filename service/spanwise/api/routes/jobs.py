"""Uploading, calibrating and reprocessing. Each answers with a job, which shows the progress."""

import asyncio
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Annotated

from fastapi import APIRouter, Query, Request
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from spanwise.api.context import SITE_PATH, KnownSite, RowId, Service
from spanwise.api.limits import MAX_UPLOAD_BYTES, UPLOAD_PATH_END
from spanwise.api.problems import Refusal, found
from spanwise.operations.jobs.calibration import CalibrationRequest, submit_calibration
from spanwise.operations.jobs.queue import Job, add_job, cancel_job, find_job, job_page
from spanwise.operations.jobs.reprocess import ReprocessRequest, check_reprocess
from spanwise.operations.jobs.upload import UploadRequest, store_upload
from spanwise.operations.room import check_room
from spanwise.operations.settings import DAY_S
from spanwise.site import Site
from spanwise.store.queries.paging import Page, Paging

router = APIRouter(prefix=SITE_PATH, tags=["jobs"])

_FILE_BODY = {
    "description": f"The file's bytes, up to {MAX_UPLOAD_BYTES // 2**20} MiB, in any recording format.",
    "required": True,
    "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
}
# One file is read at a time, which bounds the memory and processor that uploads can take from ingest.
_reader = ThreadPoolExecutor(1, "upload")


@router.post(UPLOAD_PATH_END, status_code=202, openapi_extra={"requestBody": _FILE_BODY})
async def upload_recording(
    service: Service, site: KnownSite, query: Annotated[UploadRequest, Query()], request: Request
) -> Job:
    """The answer comes once the samples are stored; the job follows their analysis. A repeat adds nothing."""
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise Refusal(415, "send the file itself as the body, not a form: `curl -X POST -T FILE URL`")
    check_room(service.data_dir, int(request.headers.get("content-length", MAX_UPLOAD_BYTES)))

    def carry_on() -> None:
        if service.closing.is_set():
            raise Refusal(503, "the service is stopping; send the file again, and it goes on where it was")

    with _landing(service.data_dir / "uploads") as file:
        await _receive(request, file)
        work = service.database, site, Path(file.name), query, carry_on
        return await asyncio.wrap_future(_reader.submit(store_upload, *work))


@contextmanager
def _landing(folder: Path) -> Iterator[IO[bytes]]:
    """A file for as long as the request lasts. Those that a killed service has left go here too."""
    folder.mkdir(exist_ok=True)
    for left in folder.glob("*.partial"):
        with suppress(FileNotFoundError):
            if left.stat().st_mtime < time.time() - DAY_S:
                left.unlink()
    with tempfile.NamedTemporaryFile(dir=folder, suffix=".partial") as file:
        yield file


async def _receive(request: Request, file: IO[bytes]) -> None:
    try:
        async for piece in request.stream():
            await run_in_threadpool(file.write, piece)
        file.flush()
    except ClientDisconnect:
        raise Refusal(400, "the connection broke before the file's end; send it again") from None
    except OSError as error:
        raise Refusal(
            507, f"the file cannot be kept ({error.strerror}); make room on the service's disk"
        ) from error


@router.post("/jobs/calibration", status_code=202)
def calibrate_from_crossings(service: Service, site: KnownSite, body: CalibrationRequest) -> Job:
    """Learn a calibration from the stored crossings of known lorries."""
    with service.database.write() as connection:
        return submit_calibration(connection, site, body)


@router.post("/jobs/reprocess", status_code=202)
def reprocess(service: Service, site: KnownSite, body: ReprocessRequest) -> Job:
    """Weigh a period's events again. The old vehicles stay until the new are whole; the new get new ids."""
    with service.database.read() as connection:
        check_reprocess(connection, site, body)
    with service.database.write() as connection:
        return add_job(connection, site.id, "reprocess", body)


@router.get("/jobs")
def list_jobs(service: Service, site: KnownSite, query: Annotated[Paging, Query()]) -> Page[Job]:
    with service.database.read() as connection:
        return job_page(connection, site.id, query)


@router.get("/jobs/{id}")
def get_job(service: Service, site: KnownSite, id: RowId) -> Job:
    with service.database.read() as connection:
        return _stored(connection, site, id)


@router.post("/jobs/{id}/cancel")
def cancel(service: Service, site: KnownSite, id: RowId) -> Job:
    """Stop a calibration or a reprocessing that is queued or running. The old results stay."""
    with service.database.write() as connection:
        job = _stored(connection, site, id)
        if (cancelled := cancel_job(connection, id)) is None:
            raise Refusal(409, f"this {job.kind} job is {job.state}, and is past cancelling")
        return cancelled


def _stored(connection: Connection, site: Site, job_id: int) -> Job:
    return found(
        find_job(connection, site.id, job_id), f"site {site.id} has no job {job_id}; its /jobs lists them"
    )
