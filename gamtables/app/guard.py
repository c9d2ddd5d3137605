"""What every request must show before it reaches the app: our own Host and Origin, and the token."""

import base64
import hashlib
import re
import secrets
from html import escape

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as Event

from gamtables.messages import LANGUAGES, Message

LOOPBACK = "127.0.0.1"
UPLOAD = "/upload"
_INLINE_SCRIPT = re.compile(r"<script>(.*?)</script>", re.DOTALL)
_NEEDS_TOKEN = Message(
    "app.needs_token",
    "This address lacks the token that opens gamtables. Use the whole address that the command printed in your "
    "terminal: it keeps the other users of this computer out.",
)
_OTHER_SITE = Message("app.other_site", "gamtables answers only its own page, at the address that the command printed.")


class Guard:
    """The token is the first part of every path. A cookie would also go to the other ports of the machine."""

    def __init__(self, app: ASGIApp, token: str, port: int, page: str) -> None:
        """``page`` is the fixed HTML of the app. Its inline scripts, which are Shiny's, are the only ones allowed."""
        self._app = app
        digests = [hashlib.sha256(script.encode()).digest() for script in _INLINE_SCRIPT.findall(page)]
        self._scripts = " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
        self._token = token.encode()
        suffix = "" if port == 80 else f":{port}"
        self._hosts = [f"{LOOPBACK}{suffix}", f"localhost{suffix}"]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(event: Event) -> None:
            if event["type"] == "http.response.start":
                self._add_headers(MutableHeaders(scope=event))
            await send(event)

        first, slash, rest = scope["path"][1:].partition("/")
        answer = self._own_answer(scope, first, slash + rest)
        if answer is None:
            inner = {**scope, "path": f"/{rest}", "raw_path": None}
            await self._app(inner, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await answer(scope, receive, send_with_headers)

    def _own_answer(self, scope: Scope, token: str, path: str) -> Response | None:
        """None lets the request through."""
        if not self._is_from_our_page(scope):
            return _page(_OTHER_SITE, 403)
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return _page(_NEEDS_TOKEN, 200 if scope["path"] == "/" else 403)
        if not path:
            return RedirectResponse(f"/{token}/")
        # Shiny has a route for uploads too, which knows no limit.
        if scope.get("method", "GET") not in ("GET", "HEAD") and path != UPLOAD:
            return Response(status_code=405)
        return None

    def _is_from_our_page(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        hosts, origins = headers.getlist("host"), headers.getlist("origin")
        if len(hosts) != 1 or hosts[0].lower() not in self._hosts:
            return False
        # A browser sends no Origin when it follows a link, and always does when it opens a socket.
        return origins == [f"http://{hosts[0].lower()}"] or (not origins and scope["type"] == "http")

    def _add_headers(self, headers: MutableHeaders) -> None:
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        policy = [
            "default-src 'none'",
            f"script-src 'self' {self._scripts}",
            "style-src 'self' 'unsafe-inline'",
            "img-src 'self' data: blob:",
            "font-src 'self'",
            f"connect-src 'self' {sockets}",
            "base-uri 'none'",
            "form-action 'none'",
            "frame-ancestors 'none'",
        ]
        headers.setdefault("Content-Security-Policy", "; ".join(policy))
        headers["Cache-Control"] = "no-store"
        headers["Referrer-Policy"] = "same-origin"
        headers["X-Content-Type-Options"] = "nosniff"
        headers["Cross-Origin-Resource-Policy"] = "same-origin"


def _page(message: Message, status: int) -> Response:
    texts = "".join(f'<p lang="{language}">{escape(message.text(language))}</p>' for language in LANGUAGES)
    return HTMLResponse(
        '<!DOCTYPE html><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        '<link rel="icon" href="data:,"><title>gamtables</title>'
        '<body style="font:17px/1.5 system-ui,sans-serif;max-width:36rem;margin:12vh auto;padding:1rem;color:#1c2530">'
        f"<h1>gamtables</h1>{texts}</body>",
        status,
    )
