"""The routes by which files come in and go out."""

import secrets
from urllib.parse import quote

from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route

from gamtables.app.desk import Desk
from gamtables.app.faults import described
from gamtables.app.guard import UPLOAD
from gamtables.errors import GamtablesError

_REPORT_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; font-src data:"
_TOML = "application/toml"


def transfer_routes(desk: Desk) -> list[Route]:
    async def upload(request: Request) -> Response:
        """Answers with a ticket, which the page hands in once all its files have arrived."""
        name = request.query_params.get("name", "")
        announced = request.headers.get("content-length", "")
        try:
            desk.folder.check_room(name, int(announced) if announced.isdecimal() else 0)
            path = await desk.folder.receive(name, request.stream())
        except ClientDisconnect:
            return Response(status_code=400)
        except (GamtablesError, OSError) as error:
            notice = described(error)
            desk.tell(notice)
            return PlainTextResponse(notice.text(desk.language), 413 if notice.code == "app.too_large" else 400)
        ticket = secrets.token_hex(8)
        desk.uploads[ticket] = path
        return PlainTextResponse(ticket)

    async def download(request: Request) -> Response:
        wanted, run, dossier = request.path_params["wanted"], desk.run, desk.dossier
        if wanted == "draft" and dossier:
            with desk.lock:
                text, name = dossier.text(desk.language), quote(dossier.file_name)
            return Response(text, media_type=_TOML, headers={"Content-Disposition": f'attachment; filename="{name}"'})
        if run is None or run.results is None:
            return Response(status_code=404)
        if wanted == "study":
            return FileResponse(run.study, media_type=_TOML, filename=run.study.name)
        if wanted not in ("report", "workbook"):
            return Response(status_code=404)
        file = run.results.folder / ("report.html" if wanted == "report" else "tables.xlsx")
        return FileResponse(file, filename=f"{run.study.stem}-{file.name}")

    async def report(request: Request) -> Response:
        if (results := desk.results) is None:
            return Response(status_code=404)
        return FileResponse(results.folder / "report.html", headers={"Content-Security-Policy": _REPORT_POLICY})

    return [Route(UPLOAD, upload, methods=["POST"]), Route("/download/{wanted}", download), Route("/report", report)]
