"""The page and its requests, served to this machine's own user and nobody else."""

import inspect
import logging
import secrets
import socket
from typing import Any

from flask import Flask, Response, abort, request
from werkzeug.serving import BaseWSGIServer, make_server

from kbest.base.errors import InputError
from rerank.annotation.edits import EDITS
from rerank.annotation.journal import NotSaved
from rerank.annotation.session import Outdated, Session
from rerank.annotation.sources import text_sources
from rerank.annotation.view import list_view, progress_view, sentence_view

_LOOPBACK = "127.0.0.1"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # The address holds the token.
    "X-Content-Type-Options": "nosniff",
}
_STATUS = {Outdated: 409, NotSaved: 507}
# The type of each argument that a request may have.
_TYPES = {
    **dict.fromkeys(("number", "node", "target", "start", "end", "position"), int),
    **dict.fromkeys(("action", "revision", "label", "text", "status", "comment", "order"), str),
    **dict.fromkeys(("yes", "deep", "after", "manual"), bool),
    "words": list,
}


def open_server(session: Session, port: int = 0, **reading: Any) -> tuple[BaseWSGIServer, str]:
    """A server that is listening, and its secret address. ``reading`` is for typed sentences."""
    token = secrets.token_urlsafe(24)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # It would log the token.
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(f"port {port} cannot be used: {error.strerror}") from None
    with listener:
        port = listener.getsockname()[1]
        app = make_app(session, token, port, **reading)
        server = make_server(_LOOPBACK, port, app, threaded=True, fd=listener.fileno())
    return server, f"http://{_LOOPBACK}:{port}/{token}/"


def make_app(session: Session, token: str, port: int, **reading: Any) -> Flask:
    app = Flask(__name__, static_folder="page", static_url_path=f"/{token}")
    app.config["MAX_CONTENT_LENGTH"] = 1 << 20

    @app.before_request
    def admit() -> None:
        host, given = request.headers.get("Host"), request.path.split("/")[1]
        origin = request.headers.get("Origin", f"http://{host}" if request.method == "GET" else "")
        if not (
            host in (f"{_LOOPBACK}:{port}", f"localhost:{port}")
            and origin == f"http://{host}"
            and secrets.compare_digest(given.encode(), token.encode())
        ):
            abort(403, "Open the address that rerank annotate printed.")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        if request.path.endswith(".js") and response.status_code == 200:
            response.mimetype = "text/javascript"  # The registry of Windows may say otherwise.
        return response

    @app.get(f"/{token}/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.post(f"/{token}/act")
    def act() -> tuple[dict[str, Any], int]:
        arguments = _checked(request.get_json())
        action, number = arguments.pop("action", ""), arguments.pop("number", None)
        with session.lock:
            if number is not None and number >= len(session.entries):
                abort(400)
            try:
                session.catch_up()
                reply, status = _perform(session, action, number, arguments, reading), 200
            except (InputError, OSError) as error:
                status = _STATUS.get(type(error), 422)  # type: ignore[arg-type]
                reply = {"error": str(error), "show": number if status == 409 else None}
            if (shown := reply.pop("show", None)) is not None:
                reply["sentence"] = sentence_view(session, shown)
            return reply | {"progress": progress_view(session)}, status

    return app


def _perform(
    session: Session,
    action: str,
    number: int | None,
    given: dict[str, Any],
    reading: dict[str, Any],
) -> dict[str, Any]:
    """Do what a request asks. The reply names any sentence to ``show``."""
    match action, number:
        case "progress", _:
            return {}
        case "list", _:
            return {"list": list_view(session)}
        case "retrain", _:
            session.retrain()
            return {}
        case "order", _:
            session.journal.save(order=given.get("order", ""))
            return {}
        case "add", _:
            session.add(
                text_sources(session.assistant.model, typed=given.get("text", ""), **reading)
            )
            return {"show": session.current}
        case "open", _:
            if number is not None:
                session.visit(number)
            return {"show": session.current, "vocabulary": session.vocabulary.lists()}
        case _, None:
            abort(400)
    assert number is not None
    session.check(number, given.pop("revision", ""))
    if action == "judge":
        message = session.judge(number, given.get("status", ""), given.get("comment"))
        vocabulary = session.vocabulary.lists()
        return {"show": session.current, "message": message, "vocabulary": vocabulary}
    if action in ("undo", "redo"):
        session.undo(number, 1 if action == "undo" else -1)
    else:
        try:
            inspect.signature(EDITS[action]).bind(None, **given)
        except (KeyError, TypeError):
            abort(400)
        session.edit(number, action, **given)
    return {"show": number}


def _checked(arguments: Any) -> dict[str, Any]:
    """A request's arguments, if each is of its type, with no negative number or broken text."""
    if not isinstance(arguments, dict):
        abort(400)
    for name, value in arguments.items():
        if type(value) is not _TYPES.get(name):
            abort(400)
        numbers = value if isinstance(value, list) else [value] if type(value) is int else []
        if not all(type(number) is int and number >= 0 for number in numbers):
            abort(400)
        if isinstance(value, str):
            arguments[name] = value.replace("\0", " ").encode(errors="replace").decode()
    return arguments
