"""The archive of reports, and their files."""

from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from gaugeline.web.api import reports as api
from gaugeline.web.api.history import FORMATS
from gaugeline.web.downloads import attachment, document
from gaugeline.web.site import TheSite

router = APIRouter()


@router.get("/reports")
def reports(
    request: Request, site: TheSite, name: api.ReportName = "", before: api.Before = None
) -> HTMLResponse:
    config, page = site.config, api.reports(site, name, before)
    return site.page(
        request,
        "reports.html",
        page=page,
        name=name,
        before=before,
        names=list(config.reports),
        zone=config.zone.key,
    )


@router.get("/reports/{report_id}.{ending}")
def report_file(site: TheSite, report_id: api.ReportId, ending: Literal["html", "pdf", "xlsx"]) -> Response:
    file = api.files_of(site.config, api.stored_report(site, report_id)).get(ending)
    if file is None:
        raise HTTPException(404, f"Report {report_id} has no .{ending} file in this workshop's folder.")
    if ending == "html":
        return document(file.read_bytes())
    kind = "application/pdf" if ending == "pdf" else FORMATS["xlsx"][1]
    return FileResponse(file, media_type=kind, headers=attachment(file.stem, ending))
